"""The valve segments, as a layer."""

from __future__ import annotations

import numpy as np

from gispipe.analyses.case import Case, MapLayer, Outcome
from gispipe.arrays import Ints, first_by, ranks, sum_by
from gispipe.network.shapes import gathered


def describe_valves(case: Case, of_link: Ints, of_node: Ints) -> Outcome:
    """Each segment's size, demand and expected damage. It is named after its least link id."""
    network, wiring, damage, count = (
        case.network,
        case.layout.wiring,
        case.damage,
        of_link.max() + 1,
    )
    ids, inside = network.link_ids[first_by(of_link, ranks(network.link_ids))], of_node >= 0
    demand = network.demand * network.connected
    columns = {
        "segment_id": ids,
        "links": np.bincount(of_link),
        "length_m": sum_by(of_link, network.length_m, count),
        "demand_share": sum_by(of_node[inside], demand[inside], count) / demand.sum(),
        "expected_repairs": sum_by(
            of_link[damage.segments.link], np.nan_to_num(damage.repairs, posinf=np.nan), count
        ),
    }
    shapes = gathered(case.inputs.pipes.lines, wiring.spans, of_link[wiring.span_link], count)
    return Outcome(
        links={"valve_segment": ids[of_link]}, layers={"valve_segments": MapLayer(columns, shapes)}
    )
