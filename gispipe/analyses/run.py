"""The analyses in order."""

from __future__ import annotations

from gispipe.analyses.case import Case, Outcome
from gispipe.analyses.connectivity import analyse_connectivity
from gispipe.analyses.totals import analyse_damage
from gispipe.analyses.zones import analyse_zones
from gispipe.reliability.estimates import Estimate


def run_analyses(case: Case) -> list[Outcome]:
    """Run each analysis that the study asks for."""
    connectivity = analyse_connectivity(case)
    outcomes = [analyse_damage(case), connectivity]
    if case.inputs.zones is not None:
        p_isolated = Estimate.from_columns(connectivity.nodes, "p_isolated")
        outcomes.append(analyse_zones(case, case.inputs.zones, p_isolated))
    return outcomes
