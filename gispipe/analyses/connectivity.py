"""Each node's probability of being cut off from every source."""

from __future__ import annotations

import math
from dataclasses import replace

import pandas as pd

from gispipe.analyses.case import Case, Outcome
from gispipe.errors import bad_input
from gispipe.reliability.connectivity import sample_isolation


def analyse_connectivity(case: Case) -> Outcome:
    """Isolation by node, and the share of demand isolated."""
    outcome, network, precision = Outcome(), case.network, case.study.simulation.precision
    if not network.demand[network.connected].any():
        fix = "Check the sources and the pipes' directions; `gispipe check` maps the gaps."
        raise bad_input(
            "no source reaches any demand, even before the earthquake", fix, setting="sources"
        )
    weights = {"demand": network.demand}
    if case.layout.population is not None:
        weights["people"] = case.layout.population
    sampler = case.sampler() if precision is None else replace(case.sampler(), max_minutes=math.inf)
    sampled = sample_isolation(sampler, weights, precision=precision)
    outcome.nodes = sampled.p_isolated.columns("p_isolated")
    outcome.measure("demand_isolated", sampled.shares["demand"].mean(), "share", "monte-carlo")
    if "people" in weights:
        people = sampled.shares["people"].mean().scaled(weights["people"][network.connected].sum())
        outcome.measure("people_isolated", people, "people", "monte-carlo")
    outcome.measure("samples", sampled.samples, "count", "monte-carlo")
    outcome.tables["demand_isolated"] = pd.DataFrame(sampled.shares["demand"].table("share"))
    outcome.tables["links_failed"] = pd.DataFrame(sampled.links_failed.table("links"))
    estimate = sampled.p_isolated
    margin = max(
        (estimate.high - estimate.value)[network.connected].max(),
        (estimate.value - estimate.low)[network.connected].max(),
    )
    if precision is not None and margin > precision:
        outcome.findings.note(
            "precision_missed",
            "warning",
            f"After {sampled.samples:,} samples the widest interval is ±{margin:.2g}, not "
            f"±{precision:g}. Raise simulation.samples.",
        )
    return outcome
