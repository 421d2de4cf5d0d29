"""When each node has water again, as crews work through the repairs in order.

A unit is what must be wholly mended before it passes water: a link, or a valve segment.
"""

from __future__ import annotations

import heapq
from typing import NamedTuple

import numpy as np

from gispipe.arrays import Bools, Floats, Ints
from gispipe.kernels import kernel
from gispipe.reliability.routes import Graph


class Works(NamedTuple):
    """What does not change between samples."""

    graph: Graph
    sources: Ints
    demand: Floats
    two_way: Bools
    link_unit: Ints
    node_unit: Ints
    """A unit beyond the last, which never breaks, for a node in no valve segment."""
    order: Ints
    """The links in their order of repair."""
    by_demand: bool
    break_days: Floats
    leak_days: Floats
    crews: int
    survey_days: float
    facility_days: float


@kernel
def restore(works: Works, breaks: Ints, leaks: Ints, stopped: Bools) -> tuple[Floats, Floats]:
    """For each sample, the day on which each node has water, and the day on which the last repair ends."""
    back, finished = np.empty(stopped.shape), np.zeros(len(stopped))
    for sample in range(len(stopped)):
        order = works.order[breaks[sample][works.order] > 0]
        if works.by_demand:
            order = order[
                np.argsort(_turns(works, breaks[sample])[works.link_unit[order]], kind="mergesort")
            ]
        free, mended = (
            [works.survey_days] * works.crews,
            np.zeros(len(works.link_unit) + len(works.node_unit) + 1),
        )
        for link in order:
            for _ in range(breaks[sample, link]):
                done = free[0] + works.break_days[link]
                heapq.heapreplace(free, done)
                mended[works.link_unit[link]] = max(mended[works.link_unit[link]], done)
        for link in works.order:  # Leaks cut nobody off, so they wait until last.
            for _ in range(leaks[sample, link]):
                heapq.heapreplace(free, free[0] + works.leak_days[link])
        finished[sample] = max(free) if len(order) or leaks[sample].any() else 0.0
        opens = np.maximum(mended[works.node_unit], stopped[sample] * works.facility_days)
        back[sample] = _earliest(works.graph, works.sources, mended[works.link_unit], opens)
    return back, finished


@kernel
def _earliest(graph: Graph, sources: Ints, link_opens: Floats, node_opens: Floats) -> Floats:
    """The day on which some route from a source is open all along."""
    day, queue = np.full(len(node_opens), np.inf), np.empty(len(node_opens), np.int64)
    later = [(node_opens[source], source) for source in sources]
    heapq.heapify(later)
    while later:
        today, start = heapq.heappop(later)
        if day[start] < np.inf:
            continue
        day[start], queue[0], size = today, start, 1
        while size:
            size -= 1
            here = queue[size]
            for arc in range(graph.first[here], graph.first[here + 1]):
                there = graph.end[arc]
                if day[there] == np.inf:
                    opens = max(link_opens[graph.link[arc]], node_opens[there])
                    if opens > today:
                        heapq.heappush(later, (opens, there))
                    else:
                        day[there], queue[size], size = today, there, size + 1
    return day


@kernel
def _turns(works: Works, breaks: Ints) -> Ints:
    """Each unit's turn: again and again, mend the run of units that restores most demand per crew-day."""
    graph, nodes = works.graph, len(works.demand)
    days = np.zeros(len(works.link_unit) + nodes + 1)
    for link in range(len(breaks)):
        days[works.link_unit[link]] += breaks[link] * works.break_days[link]
    part, parts = _sound_parts(works, days)
    demand = np.zeros(parts)
    for node in range(nodes):
        demand[part[node]] += works.demand[node]
    arcs = np.flatnonzero(part[graph.start] != part[graph.end])
    turn, taken = np.full(len(days), len(days)), 0
    while True:
        cost, gain, via = np.full(parts, np.inf), np.zeros(parts), np.full(parts, -1)
        for source in works.sources:
            cost[part[source]], via[part[source]] = days[works.node_unit[source]], -2 - source
            gain[part[source]] = demand[part[source]] * (cost[part[source]] > 0)
        changed = True
        while changed:
            changed = False
            for arc in arcs:
                a, b = part[graph.start[arc]], part[graph.end[arc]]
                behind, unit, ahead = (
                    works.node_unit[graph.start[arc]],
                    works.link_unit[graph.link[arc]],
                    works.node_unit[graph.end[arc]],
                )
                further = cost[a] + days[unit] * (unit != behind) + days[ahead] * (ahead != unit)
                if further < cost[b]:
                    cost[b], gain[b], via[b], changed = (
                        further,
                        gain[a] + demand[b] * (further > 0),
                        arc,
                        True,
                    )
        best = np.argmax(np.where(cost > 0, gain / np.maximum(cost, 1e-300), 0))
        if cost[best] == 0 or gain[best] == 0:
            return turn
        run = []
        while via[best] >= 0:
            run.append(works.node_unit[graph.end[via[best]]])
            run.append(works.link_unit[graph.link[via[best]]])
            best = part[graph.start[via[best]]]
        run.append(works.node_unit[-2 - via[best]])
        for unit in run[::-1]:
            if days[unit] > 0:
                turn[unit], days[unit], taken = taken, 0, taken + 1


@kernel
def _sound_parts(works: Works, days: Floats) -> tuple[Ints, int]:
    """Group the nodes that sound two-way links join."""
    graph = works.graph
    part, queue, parts = np.full(len(works.demand), -1), np.empty(len(works.demand), np.int64), 0
    for seed in np.argsort(graph.rank):
        if part[seed] < 0:
            part[seed], queue[0], size = parts, seed, int(days[works.node_unit[seed]] == 0)
            while size:
                size -= 1
                here = queue[size]
                for arc in range(graph.first[here], graph.first[here + 1]):
                    link, there = graph.link[arc], graph.end[arc]
                    if (
                        part[there] < 0
                        and works.two_way[link]
                        and days[works.link_unit[link]] + days[works.node_unit[there]] == 0
                    ):
                        part[there], queue[size], size = parts, there, size + 1
            parts += 1
    return part, parts
