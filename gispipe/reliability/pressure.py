"""Pressure-driven solves of a damaged EPANET model, which is opened once and edited in place."""

from __future__ import annotations

import ctypes
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from epanet import toolkit

from gispipe.arrays import Floats, Ints

GRAVITY = 9.80665
_DAY_S = 86_400
_PINCHED_MM = 0.5
_IMBALANCE = 1e-3
# After the model's own settings, retries damp their steps and check statuses less often.
_RETRIES: tuple[dict[int, float], ...] = (
    {toolkit.TRIALS: 200, toolkit.DAMPLIMIT: 0.05, toolkit.CHECKFREQ: 5, toolkit.MAXCHECK: 40},
    {toolkit.TRIALS: 500, toolkit.DAMPLIMIT: 1.0, toolkit.CHECKFREQ: 10, toolkit.MAXCHECK: 100},
)


@dataclass(frozen=True)
class Solution:
    """By the toolkit's nodes, in metres and cubic metres a day."""

    pressure: Floats
    required: Floats
    delivered: Floats
    leakage: Floats
    supplied: float
    """The net outflow of reservoirs and tanks, and the inflow of negative demands."""


def orifice(area_m2: Floats, discharge: float) -> Floats:
    """The coefficient c of an opening whose flow in cubic metres a day is c times the root of the pressure."""
    return np.asarray(discharge * area_m2 * math.sqrt(2 * GRAVITY) * _DAY_S)


def with_friction(coefficient: Floats, resistance: Floats) -> Floats:
    """An opening at the end of a pipe whose head loss is `resistance` times the squared flow in m3/s."""
    return np.asarray(coefficient / np.sqrt(1 + resistance * (coefficient / _DAY_S) ** 2))


def split_midway(project: Any, pipes: list[str]) -> list[str]:
    """Put a junction in the middle of each of some pipes, and return the junctions' names."""
    middles = [f"~middle{number}" for number in range(len(pipes))]
    for name in middles:
        toolkit.addnode(project, name, toolkit.JUNCTION)
    for pipe, middle in zip(pipes, middles, strict=True):
        link, node = toolkit.getlinkindex(project, pipe), toolkit.getnodeindex(project, middle)
        start, end = toolkit.getlinknodes(project, link)
        # A reservoir's "elevation" is its water level, not the ground's.
        grounded = [
            n for n in (start, end) if toolkit.getnodetype(project, n) != toolkit.RESERVOIR
        ] or [start, end]
        toolkit.setnodevalue(
            project,
            node,
            toolkit.ELEVATION,
            sum(toolkit.getnodevalue(project, n, toolkit.ELEVATION) for n in grounded)
            / len(grounded),
        )
        length, diameter, roughness = (
            toolkit.getlinkvalue(project, link, p)
            for p in (toolkit.LENGTH, toolkit.DIAMETER, toolkit.ROUGHNESS)
        )
        half = toolkit.addlink(
            project, middle, toolkit.PIPE, middle, toolkit.getnodeid(project, end)
        )
        toolkit.setpipedata(project, half, length / 2, diameter, roughness, 0)
        toolkit.setlinknodes(project, link, start, node)
        toolkit.setlinkvalue(project, link, toolkit.LENGTH, length / 2)
    return middles


class PressureModel:
    """An open project. Nodes and links count from 0 here, and from 1 in the toolkit."""

    def __init__(self, project: Any, minimum_m: float, required_m: float) -> None:
        self.project = project
        self.node_count, self.link_count = (
            toolkit.getcount(project, kind) for kind in (toolkit.NODECOUNT, toolkit.LINKCOUNT)
        )
        self.junctions = self.node_count - toolkit.getcount(project, toolkit.TANKCOUNT)
        self._buffer = toolkit.doubleArray(max(self.node_count, self.link_count))
        self._view = np.ctypeslib.as_array(
            (ctypes.c_double * max(self.node_count, self.link_count)).from_address(
                int(self._buffer.this)
            )
        )
        self.own_emitters, self.diameter = (
            self.of_nodes(toolkit.EMITTER),
            self.of_links(toolkit.DIAMETER),
        )
        if self.own_emitters.any() and toolkit.getoption(project, toolkit.EMITEXPON) != 0.5:
            raise ValueError(
                "its emitters have an exponent other than 0.5, which leaks would have to share"
            )
        self.is_check_valve = [
            toolkit.getlinktype(project, link + 1) == toolkit.CVPIPE
            for link in range(self.link_count)
        ]
        self.controls: dict[int, list[int]] = {}
        enabled = toolkit.intArray(1)
        for control in range(1, toolkit.getcount(project, toolkit.CONTROLCOUNT) + 1):
            toolkit.getcontrolenabled(project, control, enabled)
            self.controls.setdefault(toolkit.getcontrol(project, control)[1] - 1, []).extend(
                [control] * enabled[0]
            )
        toolkit.setdemandmodel(project, toolkit.PDA, minimum_m, required_m, 0.5)
        for option, value in (
            (toolkit.EMITEXPON, 0.5),
            (toolkit.EMITBACKFLOW, 0),
            (toolkit.UNBALANCED, -1),
        ):
            toolkit.setoption(project, option, value)
        toolkit.settimeparam(project, toolkit.DURATION, 0)
        toolkit.setstatusreport(project, toolkit.NO_REPORT)
        toolkit.setreport(project, "MESSAGES NO")
        self.accuracy = toolkit.getoption(project, toolkit.ACCURACY)
        self.attempts = (
            {option: toolkit.getoption(project, option) for option in _RETRIES[0]},
            *_RETRIES,
        )
        toolkit.openH(project)

    def of_nodes(self, quantity: int) -> Floats:
        toolkit.getnodevalues(self.project, quantity, self._buffer)
        return np.array(self._view[: self.node_count])

    def of_links(self, quantity: int) -> Floats:
        toolkit.getlinkvalues(self.project, quantity, self._buffer)
        return np.array(self._view[: self.link_count])

    def solve(self, closed: Ints, openings: Floats) -> Solution | None:
        """With some links closed and an opening's coefficient at each junction; None if it does not converge."""
        leaking, shut = np.flatnonzero(openings[: self.junctions]), closed.tolist()
        self._edit(leaking, self.own_emitters + openings, shut, damaged=True)
        try:
            return next(
                filter(None, (self._attempt(options, shut) for options in self.attempts)), None
            )
        finally:
            self._edit(leaking, self.own_emitters, shut, damaged=False)

    def _edit(self, nodes: Ints, emitters: Floats, shut: list[int], *, damaged: bool) -> None:
        for node, value in zip(nodes.tolist(), emitters[nodes].tolist(), strict=True):
            toolkit.setnodevalue(self.project, node + 1, toolkit.EMITTER, value)
        for link in shut:
            for control in self.controls.get(link, ()):
                toolkit.setcontrolenabled(self.project, control, int(not damaged))
            if self.is_check_valve[link]:  # The toolkit will not close one.
                toolkit.setlinkvalue(
                    self.project,
                    link + 1,
                    toolkit.DIAMETER,
                    _PINCHED_MM if damaged else float(self.diameter[link]),
                )

    def _attempt(self, options: dict[int, float], shut: list[int]) -> Solution | None:
        project = self.project
        for option, value in options.items():
            toolkit.setoption(project, option, value)
        # From fresh flows, so that no sample depends on the last.
        toolkit.initH(project, toolkit.INITFLOW)
        for link in shut:
            if not self.is_check_valve[link]:
                toolkit.setlinkvalue(project, link + 1, toolkit.STATUS, 0)
        try:
            toolkit.runH(project)
        except Exception:
            # The toolkit raises nothing more specific for equations that it cannot solve.

            return None
        if (
            toolkit.getstatistic(project, toolkit.ITERATIONS) > options[toolkit.TRIALS]
            or toolkit.getstatistic(project, toolkit.RELATIVEERROR) > self.accuracy
        ):
            return None
        required, taken = self.of_nodes(toolkit.FULLDEMAND), self.of_nodes(toolkit.DEMANDFLOW)
        leakage = self.of_nodes(toolkit.EMITTERFLOW) + self.of_nodes(toolkit.LEAKAGEFLOW)
        net = self.of_nodes(toolkit.DEMAND)[self.junctions :]
        required[self.junctions :] = taken[self.junctions :] = leakage[self.junctions :] = 0
        supplied = -net.sum() - taken[required < 0].sum()
        required = np.maximum(required, 0)
        solution = Solution(
            self.of_nodes(toolkit.PRESSURE),
            required,
            np.clip(taken, 0, required),
            np.maximum(leakage, 0),
            supplied,
        )
        imbalance = abs(supplied - solution.delivered.sum() - solution.leakage.sum())
        return (
            solution
            if imbalance <= _IMBALANCE * (required.sum() + solution.leakage.sum()) + 1e-6
            else None
        )
