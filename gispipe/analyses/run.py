"""The analyses in order."""

from __future__ import annotations

from gispipe.analyses.case import Case, Outcome
from gispipe.analyses.connectivity import analyse_connectivity
from gispipe.analyses.totals import analyse_damage


def run_analyses(case: Case) -> list[Outcome]:
    """Run each analysis that the study asks for."""
    return [analyse_damage(case), analyse_connectivity(case)]
