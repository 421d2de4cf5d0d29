"""How often each node gets all the water that it needs, and how much it gets on average."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gispipe.analyses.case import Case, Outcome
from gispipe.analyses.operation import Operation
from gispipe.arrays import Floats, ratio
from gispipe.reliability.estimates import Tally, bounded_mean, proportion
from gispipe.reliability.states import States
from gispipe.study.analyses.flow import Serviceability

_KEY = "analyses.serviceability"
_IN_FULL = 1 - 1e-9


def analyse_serviceability(case: Case, settings: Serviceability) -> Outcome:
    """Serviceability and expected supply, by node and for the system."""
    outcome = Outcome()
    operation = Operation(case, settings, _KEY, outcome.findings)
    served = np.flatnonzero(operation.demand)
    demand = operation.demand[served]

    def work(states: States) -> tuple[Floats, Floats]:
        received = operation.allocate(states).received[:, served]
        share = np.minimum(received / demand, 1)
        return np.array(
            [
                (share >= _IN_FULL).sum(axis=0),
                share.sum(axis=0),
                np.einsum("ij,ij->j", share, share),
            ]
        ), received.sum(axis=1)

    sampler = case.sampler_for(
        settings, _KEY, instead="use method srm or max-flow, which cost far less than pfm1"
    )
    sums, total = np.zeros((3, len(served))), Tally(float(demand.sum()))
    for by_node, totals in sampler.map_states(
        work, "Sampling serviceability", steps=operation.steps
    ):
        sums += by_node
        total.add(totals)
    _report_unmet(case, operation, outcome)

    nodes, method = case.network.node_count, f"{settings.method}, monte-carlo"
    outcome.nodes = (
        proportion(sums[0].astype(np.int64), sampler.samples)
        .placed(served, nodes)
        .columns("serviceability")
    )
    outcome.measure("demand_supplied", total.mean().scaled(1 / total.most), "share", method)
    if operation.in_m3d:
        supply = (
            bounded_mean(sums[1], sums[2], sampler.samples).scaled(demand).placed(served, nodes)
        )
        no_demand = case.network.connected & (operation.demand == 0)
        outcome.nodes |= {
            name: np.where(no_demand, 0, values)
            for name, values in supply.columns("expected_supply_m3d").items()
        }
        outcome.measure("demand_m3d", total.most, "m3/d", "sum")
        outcome.measure("expected_supply_m3d", total.mean(), "m3/d", method)
        outcome.tables["supply"] = pd.DataFrame(total.table("supply_m3d"))
    return outcome


def _report_unmet(case: Case, operation: Operation, outcome: Outcome) -> None:
    received = operation.allocate(States.intact(case.network)).received[0]
    share = ratio(received, operation.demand, otherwise=1)
    short = np.flatnonzero(share < _IN_FULL)
    outcome.findings.add(
        "demand_unmet",
        "warning",
        (
            f"Node {name} gets only {part:.1%} of its demand even with no damage."
            for name, part in zip(case.network.node_ids[short], share[short], strict=True)
        ),
        xy=case.layout.wiring.node_xy[short],
    )
