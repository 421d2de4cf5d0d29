"""From a study's settings to its source of damage states."""

from __future__ import annotations

import numpy as np

from gispipe.analyses.correlation import correlation_of
from gispipe.damage.assess import Damage
from gispipe.errors import bad_input, listing
from gispipe.findings import Findings
from gispipe.inputs.read import Inputs
from gispipe.network.build import Layout
from gispipe.reliability.states import DamageStates
from gispipe.reliability.system import Events, System
from gispipe.study.network import Sources


def damage_states(
    inputs: Inputs, layout: Layout, damage: Damage, findings: Findings
) -> DamageStates:
    """The failures of links and of the sites that can fail."""
    groups = [group for group in layout.sites if "failure_probability" in group.sites.amounts]
    _refuse_shared_nodes(layout)
    nodes = Events()
    if groups:
        starts = np.cumsum([0, *(len(group.sites.ids) for group in groups)])
        nodes = Events(
            ids=np.concatenate([f"{group.sites.table.key}:" + group.sites.ids for group in groups]),
            probability=np.concatenate([g.sites.amounts["failure_probability"] for g in groups]),
            event=np.concatenate(
                [g.site + start for g, start in zip(groups, starts, strict=False)]
            ),
            node=np.concatenate([group.node for group in groups]),
        )
    simulation = inputs.study.simulation
    correlation = (
        correlation_of(simulation.correlation, inputs.pipes, layout, findings)
        if simulation.correlation
        else None
    )
    return DamageStates(
        System(layout.network, damage.p_fail, nodes), seed=simulation.seed, correlation=correlation
    )


def _refuse_shared_nodes(layout: Layout) -> None:
    """A failure stops the whole node, so a standby source there would only make things worse."""
    groups = layout.sites_of(Sources)
    sharing = np.bincount(np.concatenate([group.node for group in groups])) > 1
    for group in groups:
        if group.sites.can_fail and len(sites := np.unique(group.site[sharing[group.node]])):
            raise bad_input(
                f"source {listing(group.sites.ids[sites])} can fail, and shares its node with another source",
                "Merge them into one source with their joint probability, or give each a pipe of its own.",
                file=group.sites.table.file,
                setting=group.sites.table.key,
            )
