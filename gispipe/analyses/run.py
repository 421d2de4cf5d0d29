"""The analyses in order."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from gispipe.analyses.case import Case, Outcome
from gispipe.analyses.connectivity import analyse_connectivity
from gispipe.analyses.countermeasures import analyse_countermeasures
from gispipe.analyses.cut_sets import analyse_cut_sets
from gispipe.analyses.importance import analyse_importance
from gispipe.analyses.max_flow import analyse_max_flow
from gispipe.analyses.outage import analyse_outage
from gispipe.analyses.redundancy import analyse_redundancy
from gispipe.analyses.serviceability import analyse_serviceability
from gispipe.analyses.totals import analyse_damage
from gispipe.analyses.zones import analyse_zones
from gispipe.reliability.estimates import Estimate

_OPTIONAL: dict[str, Callable[[Case, Any], Outcome]] = {
    "serviceability": analyse_serviceability,
    "outage": analyse_outage,
    "max_flow": analyse_max_flow,
    "redundancy": analyse_redundancy,
    "importance": analyse_importance,
    "cut_sets": analyse_cut_sets,
    "countermeasures": analyse_countermeasures,
}


def run_analyses(case: Case, *, distributions: bool | None = None) -> list[Outcome]:
    """Run each analysis that the study asks for."""
    connectivity, asked = (
        analyse_connectivity(case, distributions=distributions),
        case.study.analyses,
    )
    outcomes = [analyse_damage(case), connectivity]
    if case.inputs.zones is not None:
        p_isolated = Estimate.from_columns(connectivity.nodes, "p_isolated")
        outcomes.append(analyse_zones(case, case.inputs.zones, p_isolated))
    return outcomes + [
        _OPTIONAL[name](case, getattr(asked, name)) for name in asked.given(*_OPTIONAL)
    ]
