"""Many scenarios: validate all, run those that have no checkpoint, then write one GeoPackage."""

from __future__ import annotations

import functools
import os
import pickle
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import cloudpickle
import pandas as pd

from gispipe.damage.presets import resolve
from gispipe.errors import InputError, bad_input, counted
from gispipe.findings import Findings
from gispipe.inputs.scenarios import Scenario, list_scenarios
from gispipe.progress import announce
from gispipe.results.geopackage import check_target
from gispipe.study.load import StudyLike, load_study
from gispipe.study.root import Study
from gispipe.sweeps import tasks
from gispipe.sweeps.checkpoints import Checkpoints, packed
from gispipe.sweeps.cluster import as_finished, connected
from gispipe.sweeps.output import Maps, write_sweep


def run_sweep(
    study: StudyLike,
    output: str | os.PathLike[str],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """Run every scenario of a study's `sweep`, and write them to one GeoPackage.

    Finished scenarios are kept in a folder beside it, so that a second call runs only the rest.

    Parameters
    ----------
    study
        As for `run`.
    output
        The GeoPackage to write.
    workers
        The size of the local cluster; by default, one worker for each core. As workers are new
        processes, a script must call this under ``if __name__ == "__main__":``.
    scheduler
        The address of an existing Dask scheduler, to use instead.

    Returns
    -------
    pandas.DataFrame
        The `scenarios` table. A scenario that failed has the ``status`` "failed" and an ``error``.
    """
    study, path = load_study(study), Path(output)
    check_target(path, study)
    with study._origin.locating():
        sweep = _Sweep(study, Checkpoints(path))
        sweep.run(scheduler, workers)
    table = write_sweep(
        path,
        study,
        sweep.scenarios,
        sweep.keys,
        sweep.errors,
        sweep.maps,
        sweep.store,
        sweep.findings,
    )
    sweep.store.keep_only(set(sweep.keys))
    return table


class _Sweep:
    """Scenarios, known by their checkpoints' keys, and grouped by the network that they share."""

    def __init__(self, study: Study, store: Checkpoints) -> None:
        announce("Checking the scenarios")
        self.study, self.store, self.findings, self.maps = study, store, Findings(), Maps()
        self.scenarios = list_scenarios(study, self.findings)
        self.rated = self.scenarios[0].annual_rate is not None
        self.keys: list[str] = []
        self.groups: dict[str, dict[str, Scenario]] = {}
        self.errors: dict[str, str] = {}
        for scenario in self.scenarios:
            own = scenario.applied_to(study)
            tasks.refuse_unsweepable(own)
            if own.damage.model is not None:
                resolve(own.damage.model)
            self.keys.append(store.key(own, self.rated))
            self.groups.setdefault(store.key(tasks.shared_part(own)), {})[self.keys[-1]] = scenario

    def run(self, scheduler: str | None, workers: int | None) -> None:
        total, waiting = len(set(self.keys)), {key for key in self.keys if not self.store.has(key)}
        done = total - len(waiting)
        stage = f"Running {counted(total, 'scenario')}" + (
            f", of which {done:,} are already done" if done else ""
        )
        with ExitStack() as stack:
            cluster = functools.cache(lambda: stack.enter_context(connected(scheduler, workers)))
            for base, members in self._bases():
                announce(stage, done / total)
                if todo := {key: scenario for key, scenario in members.items() if key in waiting}:
                    for key, outcome in as_finished(cluster(), self._jobs(cluster(), base, todo)):
                        if isinstance(outcome, bytes):
                            self.store.save(key, outcome)
                        else:
                            self._fail([key], outcome)
                        done += 1
                        announce(stage, done / total)
        if len(self.errors) == total:
            cause = f"every scenario failed, so nothing was written. The first:\n{self.errors[self.keys[0]]}"
            raise bad_input(cause, "Mend that, and run the sweep again.")

    def _fail(self, keys: Iterable[str], error: Exception) -> None:
        if isinstance(error, InputError):
            text = "\n".join(str(self.study._origin.locate(problem)) for problem in error.problems)
        else:
            text = f"{type(error).__name__}: {error}"
        self.errors |= dict.fromkeys(keys, text)

    def _bases(self) -> Iterator[tuple[tasks.Base, dict[str, Scenario]]]:
        for members in self.groups.values():
            try:
                base = tasks.build_base(next(iter(members.values())).applied_to(self.study))
            except InputError as error:
                if len(self.groups) == 1:
                    raise
                self._fail(members, error)
            else:
                self.maps.add(base)
                self.findings = Findings(self.findings, base.inputs.findings, base.layout.findings)
                yield base, members

    def _jobs(
        self, client: Any, base: tasks.Base, members: dict[str, Scenario]
    ) -> Iterator[tuple[str, Any, tuple[Any, ...]]]:
        # A task, not scattered data, so that the scheduler can restore it if a worker dies.
        shared = client.submit(pickle.loads, pickle.dumps(base), pure=False)
        for key, scenario in members.items():
            try:
                job = tasks.prepare(base, scenario.applied_to(self.study), distributions=self.rated)
            except InputError as error:
                self._fail([key], error)
            else:
                yield key, _solve, (shared, cloudpickle.dumps(job))


def _solve(base: tasks.Base, job: bytes) -> bytes:
    return packed(tasks.solve(base, pickle.loads(job)))
