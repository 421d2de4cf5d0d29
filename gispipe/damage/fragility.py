"""The probability that each source or facility fails by itself."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gispipe.arrays import Floats, first_by
from gispipe.damage.curves import lognormal_cdf
from gispipe.errors import bad_input
from gispipe.findings import Findings
from gispipe.hazard.maps import surface_at
from gispipe.inputs.read import Inputs
from gispipe.network.attach import Attached
from gispipe.network.build import Layout
from gispipe.study.network import Facilities


@dataclass(frozen=True)
class SiteFailure:
    """By site; NaN for one that has no failure of its own."""

    probability: Floats


def site_failure(
    inputs: Inputs, layout: Layout, group: Attached, findings: Findings
) -> SiteFailure:
    """A stated probability, or else the fragility curve at the shaking of the site's node."""
    sites, settings = group.sites, group.sites.settings
    assert isinstance(settings, Facilities)
    probability = sites.amounts.get("failure_probability", np.full(len(sites.ids), np.nan)).copy()
    if settings.fragility is not None:
        name = settings.fragility.intensity
        if name not in inputs.hazard:
            cause = (
                f"{sites.table.key}.fragility needs {name.upper()}, which the study does not give"
            )
            raise bad_input(cause, f"Add hazard.{name}.", setting=f"{sites.table.key}.fragility")
        pair = first_by(group.site, *layout.wiring.node_xy[group.node].T)
        site, xy = group.site[pair], layout.wiring.node_xy[group.node[pair]]
        intensity = surface_at(inputs.hazard[name], xy, inputs.pipes.lines, findings)
        curve = lognormal_cdf(intensity, sites.amounts["median"][site], sites.amounts["beta"][site])
        probability[site] = np.where(np.isnan(probability[site]), curve, probability[site])
    return SiteFailure(probability)
