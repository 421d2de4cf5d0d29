"""From a study's settings to its source of damage states."""

from __future__ import annotations

import numpy as np

from gispipe.damage.assess import Damage
from gispipe.inputs.read import Inputs
from gispipe.network.build import Layout
from gispipe.reliability.states import DamageStates, NodeFailures


def damage_states(inputs: Inputs, layout: Layout, damage: Damage) -> DamageStates:
    """The failures of links and of the sites that can fail."""
    groups = [group for group in layout.sites if "failure_probability" in group.sites.amounts]
    nodes = None
    if groups:
        starts = np.cumsum([0, *(len(group.sites.ids) for group in groups)])
        nodes = NodeFailures(
            ids=np.concatenate([f"{group.sites.table.key}:" + group.sites.ids for group in groups]),
            probability=np.concatenate([g.sites.amounts["failure_probability"] for g in groups]),
            event=np.concatenate(
                [g.site + start for g, start in zip(groups, starts, strict=False)]
            ),
            node=np.concatenate([group.node for group in groups]),
        )
    return DamageStates(
        layout.network, damage.p_fail, seed=inputs.study.simulation.seed, nodes=nodes
    )
