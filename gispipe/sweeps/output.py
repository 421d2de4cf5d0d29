"""Streaming a sweep's checkpoints into one GeoPackage."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gispipe.analyses.case import Outcome
from gispipe.errors import listing
from gispipe.findings import Findings
from gispipe.inputs.scenarios import Scenario, shown
from gispipe.progress import announce
from gispipe.reliability.estimates import Estimate
from gispipe.results import layers
from gispipe.results.attributes import with_text_columns
from gispipe.results.geopackage import Writer, writing
from gispipe.results.provenance import provenance_table
from gispipe.study.root import Study
from gispipe.sweeps.checkpoints import Checkpoints
from gispipe.sweeps.envelopes import Envelope, Exceedance
from gispipe.sweeps.tasks import Base, Tables

_ROWS_AT_ONCE = 150_000
_ENVELOPES: dict[str, dict[str, float]] = {
    "nodes": {"p_isolated": 1, "p_isolated_low": 1, "p_isolated_high": 1, "serviceability": -1},
    "links": {"p_fail": 1, "expected_repairs": 1, "criticality": 1},
}


class Maps:
    """The nodes and links of every network in the sweep, each id once."""

    def __init__(self) -> None:
        self.frames: Tables = {}
        self.first: Base | None = None
        self.recut: set[str] = set()
        """Links whose id stands for different stretches in different networks."""

    def add(self, base: Base) -> None:
        pipes = base.inputs.pipes
        self.first = self.first or base
        for name, frame in (
            ("links", layers.links_layer(pipes, base.layout, None, {})),
            ("nodes", layers.nodes_layer(pipes, base.layout, {})),
        ):
            if (old := self.frames.get(name)) is not None:
                same_crs = getattr(old, "crs", None) is None or getattr(frame, "crs", None) is None
                frame = pd.concat(
                    [old, frame if same_crs else frame.to_crs(old.crs)], ignore_index=True
                )
            if name == "links":
                ids = frame.drop_duplicates(["link_id", "from_node", "to_node"])["link_id"]
                self.recut.update(ids[ids.duplicated()])
            self.frames[name] = frame.drop_duplicates(frame.columns[0], ignore_index=True)


class _Appender:
    """Writes a long table in batches. Scenarios may differ in their columns, so all are padded."""

    def __init__(self, writer: Writer, name: str, header: pd.DataFrame) -> None:
        self.writer, self.name, self.header = writer, name, header
        self.waiting: list[pd.DataFrame] = []
        self.started = False

    def add(self, scenario: str, table: pd.DataFrame) -> None:
        self.waiting.append(table.assign(scenario=scenario))
        if sum(map(len, self.waiting)) > _ROWS_AT_ONCE:
            self.flush()

    def flush(self) -> None:
        if self.waiting:
            frame = pd.concat([self.header, *self.waiting], ignore_index=True)[
                ["scenario", *self.header.columns]
            ]
            self.writer.add(self.name, with_text_columns(frame), append=self.started)
            self.waiting, self.started = [], True


def write_sweep(
    path: Path,
    study: Study,
    scenarios: Sequence[Scenario],
    keys: Sequence[str],
    errors: Mapping[str, str],
    maps: Maps,
    store: Checkpoints,
    findings: Findings,
) -> pd.DataFrame:
    """Write the result, and return its `scenarios` table."""
    assert maps.first is not None
    done = [
        (scenario, key) for scenario, key in zip(scenarios, keys, strict=True) if key not in errors
    ]
    rated = scenarios[0].annual_rate is not None
    envelopes = {
        name: Envelope(maps.frames[name].iloc[:, 0], columns)
        for name, columns in _ENVELOPES.items()
        if name in study.output.layers
    }
    exceedance, summaries, noted = Exceedance(), {}, _Notes()
    with writing(path) as writer:
        appenders = {
            name: _Appender(writer, f"scenario_{name}", header)
            for name, header in _headers(store, [key for _, key in done]).items()
            if name in envelopes or name not in _ENVELOPES
        }
        for count, (scenario, key) in enumerate(done):
            announce("Writing the GeoPackage", count / len(done))
            tables = store.load(key)
            noted.add(scenario.name, tables.pop("findings"))
            summaries[key] = _flat_summary(tables.pop("summary"))
            for name, table in tables.items():
                if name in appenders:
                    appenders[name].add(scenario.name, table)
            for name, envelope in envelopes.items():
                envelope.add(
                    scenario.name, scenario.annual_rate or 0.0 if rated else 1.0, tables[name]
                )
            if rated:
                exceedance.add(
                    scenario.annual_rate or 0.0,
                    tables["demand_isolated"],
                    int(summaries[key]["samples"]),
                )
        for appender in appenders.values():
            appender.flush()
        table = _scenario_table(scenarios, keys, summaries, errors)
        writer.add("scenarios", table)
        for name, envelope in envelopes.items():
            columns = envelope.columns()
            if rated and name == "nodes":
                columns |= Estimate(
                    *(envelope.total(f"p_isolated{end}") for end in ("", "_low", "_high"))
                ).columns("annual_isolation_rate")
            writer.add(name, with_text_columns(maps.frames[name].assign(**columns)))
        if rated:
            writer.add("exceedance", exceedance.table())
        findings.add(
            "scenario_failed",
            "error",
            (
                f"{s.name}: {errors[key]}"
                for s, key in zip(scenarios, keys, strict=True)
                if key in errors
            ),
        )
        if errors:
            findings.note(
                "scenario_failed",
                "warning",
                "The means, worst cases and annual rates leave out the scenarios that failed.",
            )
        noted.report(findings)
        _warn_of_oddities(table, maps, findings)
        writer.add("findings", layers.findings_layer(maps.first.inputs.pipes, findings))
        writer.add("summary", layers.summary_table([_overall(table, rated)]))
        writer.add("provenance", provenance_table(study))
    return table


def _headers(store: Checkpoints, keys: Sequence[str]) -> Tables:
    headers: Tables = {}
    for key in keys:
        for name, empty in store.headers(key).items():
            if name not in headers or not set(empty.columns) <= set(headers[name].columns):
                headers[name] = pd.concat([headers.get(name), empty])
    return {name: header for name, header in headers.items() if name not in ("findings", "summary")}


def _flat_summary(summary: pd.DataFrame) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for row in summary.itertuples():
        sampled = (
            row.method not in ("count", "sum", "poisson", "setting") and row.metric != "samples"
        )
        flat |= (
            Estimate(row.value, row.low, row.high).columns(row.metric)
            if sampled
            else {row.metric: row.value}
        )
        flat |= {"method": row.method} if row.metric == "demand_isolated" else {}
    return flat


def _scenario_table(
    scenarios: Sequence[Scenario],
    keys: Sequence[str],
    summaries: Mapping[str, dict[str, Any]],
    errors: Mapping[str, str],
) -> pd.DataFrame:
    rows = []
    for scenario, key in zip(scenarios, keys, strict=True):
        row: dict[str, Any] = {
            "scenario": scenario.name,
            "status": "failed" if key in errors else "done",
            "error": errors.get(key),
        }
        row |= {} if scenario.annual_rate is None else {"annual_rate": scenario.annual_rate}
        for setting, value in scenario.changes.items():
            parts = (
                {f"{setting}.{name}": part for name, part in value.items()}
                if isinstance(value, dict)
                else {setting: value}
            )
            row |= {
                name: part if isinstance(part, int | float) else shown(part)
                for name, part in parts.items()
            }
        rows.append(row | summaries.get(key, {}))
    return with_text_columns(pd.DataFrame(rows))


def _overall(table: pd.DataFrame, rated: bool) -> Outcome:
    outcome, done = Outcome(), table[table["status"] == "done"]
    outcome.measure("scenarios", len(table), "count", "count")
    outcome.measure("scenarios_failed", len(table) - len(done), "count", "count")
    if len(done):
        outcome.measure(
            "demand_isolated_worst",
            Estimate.from_columns(done.loc[done["demand_isolated"].idxmax()], "demand_isolated"),
            "share",
            "sweep",
        )
    if len(done) and rated:
        yearly = done.filter(like="demand_isolated").mul(done["annual_rate"], axis=0).sum()
        outcome.measure(
            "annual_demand_isolated",
            Estimate.from_columns(yearly, "demand_isolated"),
            "share/year",
            "sweep",
        )
        outcome.measure(
            "annual_repairs",
            (done["expected_repairs"] * done["annual_rate"]).sum(),
            "count/year",
            "sweep",
        )
    return outcome


class _Notes:
    """Keeps the first few findings of each kind, so that they do not grow with the scenarios."""

    def __init__(self) -> None:
        self.kept: dict[tuple[str, Any], dict[str, str]] = {}
        self.counts: dict[tuple[str, Any], int] = {}

    def add(self, scenario: str, frame: pd.DataFrame) -> None:
        for kind, group in frame.groupby(["kind", "severity"], sort=False):
            kept = self.kept.setdefault(kind, {})
            self.counts[kind] = self.counts.get(kind, 0) + 1
            for message in group["message"].iloc[: np.clip(20 - len(kept), 0, 5)]:
                kept.setdefault(message, scenario)

    def report(self, findings: Findings) -> None:
        for kind, kept in self.kept.items():
            more = (
                f" (findings of this kind arose in {self.counts[kind]:,} scenarios)"
                if self.counts[kind] > 1
                else ""
            )
            findings.add(
                *kind,
                (f"In scenario {scenario}: {message}{more}" for message, scenario in kept.items()),
            )


def _warn_of_oddities(scenarios: pd.DataFrame, maps: Maps, findings: Findings) -> None:
    figures = scenarios[scenarios["status"] == "done"].select_dtypes("number")
    figures = figures[[name for name in figures if "." not in name and name != "annual_rate"]]
    if len(figures) > 1 and len(figures.drop_duplicates()) == 1:
        message = (
            "Every scenario gives the same figures. Does the study use what the sweep changes?"
        )
        findings.note("unused_setting", "warning", message)
    if maps.recut:
        message = (
            f"Links {listing(sorted(maps.recut))} join different nodes in different scenarios. "
            "The map draws the first, and its means and worst cases mix them."
        )
        findings.note("assumption", "warning", message)
