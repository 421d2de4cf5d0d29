"""Getting a Dask cluster, and keeping it fed."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

import dask
from distributed import Client, LocalCluster, as_completed

from gispipe.errors import bad_input
from gispipe.reliability.sampler import usable_cores

Tag = TypeVar("Tag")
_LOOPBACK = "127.0.0.1"
_CONNECT_S = 15


@contextmanager
def connected(scheduler: str | None, workers: int | None) -> Iterator[Any]:
    """A client of the given scheduler, or of new single-threaded workers that listen on loopback only."""
    quiet = {
        "distributed.admin.large-graph-warning-threshold": "100GB",
        "distributed.worker.profile.enabled": False,
    }
    with ExitStack() as stack, dask.config.set(quiet), warnings.catch_warnings(action="ignore"):
        target: Any = scheduler
        if scheduler is None:
            target = stack.enter_context(
                LocalCluster(
                    n_workers=workers or usable_cores(),
                    threads_per_worker=1,
                    host=_LOOPBACK,
                    dashboard_address=f"{_LOOPBACK}:0",
                    worker_dashboard_address=f"{_LOOPBACK}:0",
                    scheduler_kwargs={"dashboard": False},
                    memory_limit=0,
                    silence_logs=logging.CRITICAL,
                )
            )
        try:
            client = Client(target, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            fix = "Start it with `dask scheduler`, and give its address as tcp://HOST:PORT."
            raise bad_input(
                f"cannot reach the scheduler: {error}", fix, file="--scheduler"
            ) from None
        yield stack.enter_context(client)


def as_finished(
    client: Any, jobs: Iterable[tuple[Tag, Callable[..., Any], tuple[Any, ...]]]
) -> Iterator[tuple[Tag, Any]]:
    """Each job's tag with its result or exception. Only a few are in flight, so memory stays level."""
    running, tags, jobs = as_completed(loop=client.loop), dict[str, Tag](), iter(jobs)
    while True:
        room = 2 * max(sum(client.nthreads().values()), 1) + 1
        while len(tags) < room and (job := next(jobs, None)):
            future = client.submit(job[1], *job[2], pure=False)
            tags[future.key] = job[0]
            running.add(future)
        if not tags:
            return
        future = next(running)
        try:
            outcome = future.result()
        except Exception as error:
            # One scenario's failure, of whatever kind, must not cost the others.
            outcome = error
        yield tags.pop(future.key), outcome
