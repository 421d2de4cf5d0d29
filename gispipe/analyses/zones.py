"""Totals by district or mesh cell."""

from __future__ import annotations

import numpy as np

from gispipe.analyses.case import Case, Outcome
from gispipe.arrays import Floats, Ints, first_by, ranks, ratio, sum_by
from gispipe.geometry.polygons import cut_by_polygons
from gispipe.geometry.profile import NOTHING
from gispipe.hazard.cover import amount_of
from gispipe.inputs.zones import ZoneSet
from gispipe.reliability.estimates import Estimate


def outage_share(repairs_per_km: Floats) -> Floats:
    """The share of customers dry on the day after, from the damage rate (Kawakami 1996)."""
    power = repairs_per_km**1.17
    return np.asarray(power / (power + 0.307))


def analyse_zones(case: Case, zones: ZoneSet, p_isolated: Estimate) -> Outcome:
    """Length, repairs and isolation in each zone. What lies on a shared border counts once."""
    outcome, count, network = Outcome(), len(zones.ids), case.network
    link, crossed, length, repairs = _along_pipes(case, zones, outcome)
    ends = np.append(network.from_node[link], network.to_node[link])
    supplied_m = np.tile(length, 2) * network.connected[ends]
    length, repairs = sum_by(crossed, length, count), sum_by(crossed, repairs, count)
    rate = ratio(repairs, length / 1e3, otherwise=np.nan)
    node, zone = _nodes_in(case, zones)
    demand = sum_by(zone, network.demand[node], count)

    def isolated(weights: Floats) -> Estimate:
        # The nodes' own limits, summed: wider than need be, but never too narrow.
        return Estimate(
            *(sum_by(zone, (weights * p)[node], count) for p in vars(p_isolated).values())
        )

    def share_of(in_demand: Floats, p: Floats) -> Floats:
        # A zone with no demand of its own, such as a small mesh cell, goes by the pipes across it.
        twice = np.tile(crossed, 2)
        by_pipes = ratio(
            sum_by(twice, supplied_m * np.nan_to_num(p[ends]), count),
            sum_by(twice, supplied_m, count),
            otherwise=np.nan,
        )
        return np.where(demand > 0, ratio(in_demand, demand), by_pipes)

    share = Estimate(
        *map(share_of, vars(isolated(network.demand)).values(), vars(p_isolated).values())
    )
    outcome.zones = {
        "length_m": length,
        "expected_repairs": repairs,
        "repair_rate_km": rate,
        **share.columns("demand_isolated"),
    }
    if zones.population is not None:
        outcome.zones |= share.scaled(zones.population).columns("people_isolated")
    elif case.layout.population is not None:
        outcome.zones |= isolated(case.layout.population).columns("people_isolated")
    outcome.zones["outage_share"] = outage_share(rate)
    return outcome


def _along_pipes(case: Case, zones: ZoneSet, outcome: Outcome) -> tuple[Ints, Ints, Floats, Floats]:
    """The link, zone, length and repairs of each piece of pipe in a zone."""
    cut = cut_by_polygons(case.inputs.pipes.lines, zones.polygons).without_bare_sides()
    chosen_side = cut.side[first_by(cut.piece, np.append(ranks(zones.ids), 0)[cut.row])]
    cut = cut.only(cut.side == chosen_side[cut.piece])
    profile, segments = cut.profile(cut.row), case.damage.segments
    pieces, segment = segments.stretches.split_by([profile])
    share = ratio(pieces.length, segments.stretches.length[segment], otherwise=1)
    piece, zone = profile.options_at(pieces.line, pieces.middle)
    repairs = np.nan_to_num(case.damage.repairs, posinf=np.nan)
    length, repairs = ((amount[segment] * share)[piece] for amount in (segments.length_m, repairs))
    inside = zone != NOTHING
    if not inside.all():
        outcome.findings.note(
            "outside_zones", "info", f"No zone covers {amount_of(length, ~inside)}."
        )
    return segments.link[segment[piece]][inside], zone[inside], length[inside], repairs[inside]


def _nodes_in(case: Case, zones: ZoneSet) -> tuple[Ints, Ints]:
    """(node, zone) pairs, for the nodes that have a source."""
    connected = np.flatnonzero(case.network.connected)
    # A nudge in an odd direction takes a node off a shared border, into just one of its zones.
    points = zones.polygons.view(case.layout.wiring.node_xy[connected])
    pairs = []
    left = np.arange(len(points))
    for nudge in ((7, 3), (-7, -3), (3, -7), (-3, 7)):
        found, zone = zones.polygons.holding(points[left] + np.array(nudge) * 1e-4)
        pairs.append(np.column_stack([connected[left[found]], zone]))
        left = np.delete(left, found)
    node, zone = np.unique(np.vstack(pairs), axis=0).T
    return node, zone
