"""The days until water is back."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from gispipe.analyses.case import Case, Outcome
from gispipe.arrays import Floats, Ints, ranks
from gispipe.errors import bad_input, listing
from gispipe.planning.restoration import Works, restore
from gispipe.reliability.estimates import bounded_mean, normal_mean
from gispipe.reliability.routes import Graph, undamaged_routes
from gispipe.reliability.states import Batch
from gispipe.study.analyses.aftermath import Restoration
from gispipe.text import folded

_KEY = "analyses.restoration"
_MILESTONES = {"days_to_50": 0.5, "days_to_90": 0.9, "days_to_100": 1.0}
_CURVE_POINTS = 300
_SHARE_BINS = 2000
_STEPS_DAYS = np.outer(10.0 ** np.arange(-1, 7), [1, 2.5, 5]).ravel()


def analyse_restoration(case: Case, settings: Restoration) -> Outcome:
    """The restoration curve with its spread, its milestones, and each node's days without water."""
    outcome, network = Outcome(), case.network
    works, repairs, own = (
        _works(case, settings, outcome),
        case.repairs(),
        replace(case.states.system, valves=None),
    )
    customers = np.flatnonzero(network.demand * network.connected)
    weight = network.demand[customers] / network.demand[customers].sum()
    sampler = replace(case.sampler_for(settings, _KEY), blocks=1)

    def days_of(batch: Batch) -> tuple[Floats, Floats]:
        return restore(
            works,
            *repairs.of(batch, 0),
            Batch.of(own, batch.components, batch.samples).states().stopped,
        )

    longest = days_of(case.states.draw(0, min(sampler.samples, 64)))[0][:, customers].max()
    days = (
        np.arange(_CURVE_POINTS)
        * _STEPS_DAYS[np.searchsorted(_STEPS_DAYS, 3 * longest / _CURVE_POINTS)]
    )

    def work(batch: Batch) -> tuple[Floats, Floats, dict[str, Floats]]:
        back, finished = days_of(batch)
        back[:, ~network.connected] = 0
        served, by_sample = _served(back[:, customers], weight, days)
        by_sample |= {
            "days_to_repair_all": finished,
            "demand_days_lost": back[:, customers] @ weight,
        }
        if case.layout.population is not None:
            by_sample["customer_days_lost"] = back @ case.layout.population
        return np.array([back.sum(axis=0), np.square(back).sum(axis=0)]), served, by_sample

    by_node, curve, totals, last = (
        np.zeros((2, network.node_count)),
        _Curve(days),
        dict[str, Floats](),
        0.0,
    )
    for node_sums, served, by_sample in sampler.map(work, "Sampling the restoration"):
        by_node += node_sums
        curve.add(served)
        last = max(last, by_sample["days_to_100"].max())
        for name, values in by_sample.items():
            totals[name] = totals.get(name, 0) + np.array([values.sum(), np.square(values).sum()])
    outcome.nodes = (
        normal_mean(by_node[0], by_node[1], sampler.samples)
        .scaled(np.where(network.connected, 1, np.nan))
        .columns("days_without_water")
    )
    for name, (total, squares) in totals.items():
        outcome.measure(
            name,
            normal_mean(total, squares, sampler.samples),
            "person-days" if name == "customer_days_lost" else "days",
            "monte-carlo",
        )
    outcome.tables["restoration"] = curve.table(sampler.samples, last)
    return outcome


def _served(back: Floats, weight: Floats, days: Floats) -> tuple[Floats, dict[str, Floats]]:
    """Each sample's share of demand with water on each day, and its milestones. Only dry nodes are visited."""
    sample, node = np.nonzero(back)
    order = np.lexsort((-back[sample, node], sample))
    sample, day, share = sample[order], back[sample, node][order], weight[node[order]]
    dry = np.zeros((len(back), len(days) + 1))
    np.add.at(dry, (sample, np.searchsorted(days, day - 1e-9)), share)
    served = 1 - np.cumsum(dry[:, ::-1], axis=1)[:, ::-1][:, 1:]
    running = np.cumsum(share)
    still_dry = running - (running - share)[np.searchsorted(sample, sample)]
    milestones = {}
    for name, level in _MILESTONES.items():
        late = (still_dry > 1 - level + 1e-9) | (level == 1)
        milestones[name] = np.zeros(len(back))
        np.maximum.at(milestones[name], sample[late], day[late])
    return np.clip(served, 0, 1), milestones


class _Curve:
    def __init__(self, days: Floats) -> None:
        self.days, self.sums = days, np.zeros((2, len(days)))
        self.counts = np.zeros((len(days), _SHARE_BINS + 1), dtype=np.int64)

    def add(self, served: Floats) -> None:
        self.sums += served.sum(axis=0), np.square(served).sum(axis=0)
        cell = np.arange(len(self.days)) * (_SHARE_BINS + 1) + np.round(
            served * _SHARE_BINS
        ).astype(np.int64)
        self.counts += np.bincount(cell.ravel(), minlength=self.counts.size).reshape(
            self.counts.shape
        )

    def table(self, samples: int, last: float) -> pd.DataFrame:
        below = np.cumsum(self.counts, axis=1)
        spread = {
            f"served_p{percent:02}": (below >= samples * percent / 100).argmax(axis=1) / _SHARE_BINS
            for percent in (5, 50, 95)
        }
        table = pd.DataFrame(
            {"day": self.days}
            | bounded_mean(self.sums[0], self.sums[1], samples).columns("served")
            | spread
        )
        whole = bounded_mean(samples, samples, samples).columns("served") | dict.fromkeys(
            spread, 1.0
        )
        return pd.concat(
            [table[table["day"] < last - 1e-9], pd.DataFrame([{"day": last} | whole])],
            ignore_index=True,
        )


def _works(case: Case, settings: Restoration, outcome: Outcome) -> Works:
    network, speeds, system = case.network, settings.speeds, case.states.system
    diameter, is_pipe = case.layout.link_values("diameter"), system.can_fail[: network.link_count]
    trunk, known = diameter > speeds.trunk_above_mm, np.isfinite(diameter)
    if function := case.inputs.pipes.attributes.get("function"):
        is_transmission = np.array(
            [*(folded(label) == "transmission" for label in function.labels or ()), False]
        )
        trunk |= (
            case.layout.by_link(case.inputs.pipes, is_transmission[function.values], connectors=0)
            > 0
        )
        known[:] = True
    if (unknown := ~known & is_pipe).any() and (speeds.trunk_breaks, speeds.trunk_leaks) != (
        speeds.small_breaks,
        speeds.small_leaks,
    ):
        cause = f"speeds depend on size, and the diameter of link {listing(network.link_ids[unknown])} is unknown"
        raise bad_input(
            cause,
            f"Give pipes.diameter, or one number for {_KEY}.speeds.",
            setting="pipes.diameter",
        )
    if len(system.stops.nodes) and settings.facility_days is None:
        message = f"With no {_KEY}.facility_days, stopped facilities restart when the survey ends."
        outcome.findings.note("assumption", "warning", message)
    no_unit = network.link_count + network.node_count
    link_unit, node_unit = system.valves or (
        np.arange(network.link_count),
        np.full(network.node_count, -1),
    )
    return Works(
        Graph.of(network),
        np.flatnonzero(network.is_source),
        np.array(network.demand),
        network.forward & network.backward,
        link_unit,
        np.where(node_unit < 0, no_unit, node_unit),
        _order(case, settings, trunk, diameter),
        settings.priority == "most-demand",
        1 / np.where(trunk, speeds.trunk_breaks, speeds.small_breaks),
        1 / np.where(trunk, speeds.trunk_leaks, speeds.small_leaks),
        settings.crews,
        settings.survey_days,
        max(
            settings.survey_days if settings.facility_days is None else settings.facility_days, 1e-6
        ),
    )


def _order(case: Case, settings: Restoration, trunk: Floats, diameter: Floats) -> Ints:
    network, distance = case.network, undamaged_routes(case.network).distance
    keys = [
        np.minimum(distance[network.from_node], distance[network.to_node]),
        ranks(network.link_ids),
    ]
    if settings.priority == "own":
        own = case.layout.link_values("priority", connectors=0)
        if np.isnan(own).all() or "priority" not in case.inputs.pipes.attributes:
            raise bad_input(
                "the priority `own` needs pipes.priority",
                "Name its column; the least is repaired first.",
                setting=f"{_KEY}.priority",
            )
        keys.insert(0, own)
    elif settings.priority != "nearest-source":
        keys[:0] = [~trunk, -np.nan_to_num(diameter)]
    return np.lexsort(keys[::-1])
