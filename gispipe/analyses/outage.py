"""The water that each node gets, and each link's flow, under one given pattern of damage."""

from __future__ import annotations

import numpy as np

from gispipe.analyses.case import Case, MapLayer, Outcome
from gispipe.analyses.operation import Operation
from gispipe.arrays import ratio
from gispipe.network.shapes import directed_link_shapes, points
from gispipe.reliability.bits import pack
from gispipe.reliability.states import Batch, States
from gispipe.study.analyses.flow import Outage

_KEY = "analyses.outage"


def analyse_outage(case: Case, settings: Outage) -> Outcome:
    """A layer of flows, drawn in their direction, and one of the nodes' supply."""
    outcome, network, wiring = Outcome(), case.network, case.layout.wiring
    operation, states = Operation(case, settings, _KEY, outcome.findings), _pattern(case, settings)
    allocation = operation.allocate(states, flows=True)
    flow, received, closed = allocation.flow, allocation.received[0], states.closed[0]
    flow = np.where(np.abs(flow) > 1e-9 * operation.demand.max(), flow, 0)
    capacity = (
        np.nan
        if operation.capacity is None
        else np.where(flow < 0, operation.capacity[1], operation.capacity[0])
    )
    unit = 1 if operation.in_m3d else np.nan
    on_links = {
        "link_id": network.link_ids,
        "from_node": network.node_ids[network.from_node],
        "to_node": network.node_ids[network.to_node],
        "flow_direction": np.select(
            [closed, flow > 0, flow < 0], ["out", "forward", "backward"], "none"
        ).astype(object),
        "flow_m3d": np.where(closed, np.nan, np.abs(flow) * unit),
        "saturation": np.where(closed, np.nan, ratio(np.abs(flow), capacity)),
    }
    outcome.layers["outage_links"] = MapLayer(
        on_links, directed_link_shapes(case.inputs.pipes, wiring, flow < 0)
    )
    served = np.flatnonzero(operation.demand)
    on_nodes = {
        "node_id": network.node_ids[served],
        "demand_m3d": operation.demand[served] * unit,
        "supply_m3d": received[served] * unit,
        "supply_share": np.minimum(received[served] / operation.demand[served], 1),
    }
    outcome.layers["outage_nodes"] = MapLayer(on_nodes, points(wiring.node_xy[served]))
    outcome.measure(
        "outage_demand_supplied", received.sum() / operation.demand.sum(), "share", settings.method
    )
    return outcome


def _pattern(case: Case, settings: Outage) -> States:
    system, network = case.states.system, case.network
    failed = np.zeros((1, len(system.ids)), dtype=bool)
    failed[0, case.layout.links_named(case.inputs.pipes, settings.links, f"{_KEY}.links")] = True
    states = Batch.of(system, pack(failed), 1).states()
    states.stopped[0, case.layout.nodes_named(settings.nodes, f"{_KEY}.nodes")] = True
    closed = (
        states.closed | states.stopped[:, network.from_node] | states.stopped[:, network.to_node]
    )
    return States(states.failed, closed, states.stopped)
