"""Pressure and delivery just after the earthquake, before any valve is shut."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from epanet import toolkit

from gispipe.analyses.capacities import hazen_williams_resistance
from gispipe.analyses.case import Case, Outcome
from gispipe.analyses.export import Model, model_of
from gispipe.arrays import Bools, Ints, Texts, ratio, sum_by
from gispipe.errors import bad_input
from gispipe.inputs.identity import narrow
from gispipe.inputs.toolkit import open_model
from gispipe.reliability.bits import unpack
from gispipe.reliability.estimates import Tally, bounded_mean, normal_mean, proportion
from gispipe.reliability.pressure import (
    PressureModel,
    Solution,
    orifice,
    split_midway,
    with_friction,
)
from gispipe.reliability.reach import Reach
from gispipe.reliability.states import Batch
from gispipe.study.analyses.aftermath import Hydraulics
from gispipe.text import as_id

_KEY = "analyses.hydraulics"
_DEFAULT_SAMPLES = 1000
_LARGEST_NETWORK = 100_000


class Damaged:
    """A model, and how the network's damage is laid on it."""

    def __init__(self, case: Case, settings: Hydraulics, model: Model, project: Any) -> None:
        network, leaky = (
            case.network,
            np.flatnonzero((case.repairs().leaks > 0) & pd.notna(model.links)),
        )
        links = [
            toolkit.getlinkid(project, n + 1)
            for n in range(toolkit.getcount(project, toolkit.LINKCOUNT))
        ]
        self.link = _places(model.links, links)
        self.filtered_out = np.setdiff1d(np.arange(len(links)), self.link)
        try:
            middles = split_midway(project, [links[link] for link in self.link[leaky]])
            self.solver = solver = PressureModel(
                project, settings.minimum_pressure_m, settings.required_pressure_m
            )
        except Exception as error:  # The toolkit raises nothing more specific.
            raise bad_input(
                f"EPANET cannot solve the model: {error}",
                "Correct it in EPANET.",
                file=case.inputs.pipes.table.file,
                setting=_KEY,
            ) from None
        self.node = _places(
            model.nodes, [toolkit.getnodeid(project, n + 1) for n in range(solver.node_count)]
        )
        self.middle = np.zeros(network.link_count, dtype=np.int64)
        self.middle[leaky] = [toolkit.getnodeindex(project, name) - 1 for name in middles]
        self.ends = np.where(
            self.link >= 0, self.node[np.array([network.from_node, network.to_node])], -1
        )
        self.at_junction = (self.ends >= 0) & (self.ends < solver.junctions)
        mm = np.nan_to_num(case.layout.link_values("diameter"), nan=1)
        area = np.pi / 4 * (mm / 1e3) ** 2
        self.leak = np.zeros(network.link_count)
        self.leak[leaky] = orifice(
            area[leaky] * settings.leak_area_share, settings.discharge_coefficient
        )
        # A break is taken to be midway. Hazen-Williams is made quadratic at 3 m/s, a usual speed towards one.
        half = (
            hazen_williams_resistance(
                np.nan_to_num(case.layout.link_values("roughness"), nan=100),
                mm,
                network.length_m / 2,
            )
            * (3 * area) ** -0.15
        )
        feeds = np.array([network.forward, network.backward]) | ~(
            network.forward | network.backward
        )
        self.burst = (
            with_friction(
                orifice(area * settings.break_area_share, settings.discharge_coefficient), half
            )
            * feeds
        )

    def solve(self, closed: Bools, broken: Bools, leaks: Ints) -> Solution | None:
        """A closed link passes nothing, and a broken one spills at both ends. Leaks are midway."""
        spills, size = self.at_junction & broken, self.solver.node_count
        openings = sum_by(self.ends[spills], self.burst[spills], size) + sum_by(
            self.middle, self.leak * leaks * ~closed, size
        )
        solution = self.solver.solve(
            np.append(self.link[closed & (self.link >= 0)], self.filtered_out), openings
        )
        if solution is None or not (direct := broken & (self.ends >= self.solver.junctions)).any():
            return solution
        # A reservoir or tank keeps its level whatever it spills, so this needs no solving.
        head = self.solver.of_nodes(toolkit.HEAD)[self.ends[direct]]
        ground = self.solver.of_nodes(toolkit.ELEVATION)[self.ends[::-1][direct]]
        spilt = sum_by(
            self.ends[direct], self.burst[direct] * np.sqrt(np.maximum(head - ground, 0)), size
        )
        return replace(
            solution, leakage=solution.leakage + spilt, supplied=solution.supplied + spilt.sum()
        )

    def inlets(self) -> Ints:
        """The nodes at which the solved model takes in water, whatever the study calls a source."""
        gives = self.solver.of_nodes(toolkit.FULLDEMAND) < 0
        gives[self.solver.junctions :] = True
        return np.flatnonzero((self.node >= 0) & gives[self.node])


def _places(names: Texts, known: list[str]) -> Ints:
    index = {narrow(as_id(name)): place for place, name in enumerate(known)}
    return np.array([-1 if name is None else index[narrow(name)] for name in names], dtype=np.int64)


def analyse_hydraulics(case: Case, settings: Hydraulics) -> Outcome:
    """Solve each sample, leaving out and counting those that do not converge."""
    outcome, network = Outcome(), case.network
    if network.link_count > _LARGEST_NETWORK:
        raise bad_input(
            f"hydraulics would take seconds a sample for {network.link_count:,} links",
            "Use analyses.serviceability, or one district.",
            setting=_KEY,
        )
    system = replace(case.states.system, valves=None)
    if case.states.system.valves is not None:
        outcome.findings.note(
            "assumption",
            "info",
            "Hydraulics is for the time before any valve is shut, so it does not use `valves`.",
        )
    if case.inputs.epanet is not None and case.study.sources + case.study.demands:
        outcome.findings.note(
            "assumption",
            "warning",
            "Hydraulics uses the EPANET model's own sources and demands, not the study's.",
        )
    model, repairs = model_of(case.inputs, case.layout, outcome.findings), case.repairs()
    sampler = replace(
        case.sampler_for(settings, _KEY, default=_DEFAULT_SAMPLES), threads=1, blocks=1
    )
    with open_model(model.text, case.inputs.pipes.table.file) as project:
        damaged = Damaged(case, settings, model, project)
        nothing = np.zeros(network.link_count, dtype=bool)
        if (
            intact := damaged.solve(nothing, nothing, nothing)
        ) is None or not intact.required.any():
            cause = (
                "EPANET does not converge even with no damage"
                if intact is None
                else "the model has no demand at its start"
            )
            raise bad_input(
                cause,
                "Correct the model in EPANET.",
                file=case.inputs.pipes.table.file,
                setting=_KEY,
            )
        reach = Reach(network, system.failing_nodes, damaged.inlets())
        sums = _Sums(damaged.node, intact, settings.required_pressure_m)

        def work(drawn: Batch) -> None:
            batch = Batch.of(system, drawn.components, drawn.samples, drawn.first_block)
            states, (_, leaks) = batch.states(), repairs.of(batch, 0)
            dry = np.ones((batch.samples, network.node_count), dtype=bool)
            dry[:, reach.nodes] = unpack(reach.isolated(batch.links, batch.nodes), 0, batch.samples)
            for sample in range(batch.samples):
                broken = states.failed[sample, : network.link_count]
                harmed = states.closed[sample].any() or leaks[sample].any()
                if (
                    solution := damaged.solve(states.closed[sample], broken, leaks[sample])
                    if harmed
                    else intact
                ):
                    sums.add(solution, dry[sample])

        for _ in sampler.map(work, "Solving the hydraulics"):
            pass
    sums.report(outcome, sampler.samples, reach.row_of[:-1] >= 0)
    return outcome


class _Sums:
    """Running totals over the samples that converged."""

    def __init__(self, node: Ints, intact: Solution, required_m: float) -> None:
        self.node, self.required_m, self.intact = node, required_m, intact
        self.demand = np.where(node >= 0, intact.required[node], 0)
        self.by_node, self.leakage, self.delivered = np.zeros((5, len(node))), np.zeros(2), Tally()

    def add(self, solution: Solution, dry: Bools) -> None:
        # The toolkit lets a trickle through closed links, and gives cut-off nodes a meaningless head.
        pressure = np.where(dry, 0, np.maximum(solution.pressure[self.node], 0))
        got = np.where(dry | (self.node < 0), 0, solution.delivered[self.node])
        share = ratio(got, self.demand)
        self.by_node += pressure >= self.required_m, pressure, pressure**2, share, share**2
        self.leakage += solution.leakage.sum(), solution.leakage.sum() ** 2
        self.delivered.add(np.array([min(got.sum() / self.demand.sum(), 1)]))

    def report(self, outcome: Outcome, samples: int, connected: Bools) -> None:
        solved = self.delivered.samples
        if solved == 0:
            raise bad_input(
                "EPANET converged in no sample", "Try a smaller break_area_share.", setting=_KEY
            )
        if solved < samples:
            message = (
                f"EPANET did not converge in {samples - solved:,} of {samples:,} samples. "
                "They are left out, which may flatter the result."
            )
            outcome.findings.note("not_converged", "warning", message)
        if (share := self.intact.delivered.sum() / self.intact.required.sum()) < 0.9995:
            outcome.findings.note(
                "demand_unmet",
                "warning",
                f"Even with no damage, pressure is enough for only {share:.2%} of demand.",
            )
        known, wanted = (
            np.where(connected & (self.node >= 0), 1, np.nan),
            np.where(self.demand > 0, 1, np.nan),
        )
        enough, pressure, pressure_squares, got, got_squares = self.by_node
        outcome.nodes = (
            proportion(enough.astype(np.int64), solved).scaled(known).columns("p_pressure_ok")
            | normal_mean(pressure, pressure_squares, solved).scaled(known).columns("pressure_m")
            | bounded_mean(got, got_squares, solved).scaled(wanted).columns("demand_delivered")
        )
        outcome.measure("demand_delivered", self.delivered.mean(), "share", "epanet, monte-carlo")
        outcome.measure(
            "leakage_m3d",
            normal_mean(self.leakage[0], self.leakage[1], solved),
            "m3/d",
            "epanet, monte-carlo",
        )
        outcome.measure("samples_not_converged", samples - solved, "count", "count")
        outcome.tables["demand_delivered"] = pd.DataFrame(self.delivered.table("share"))
