"""What an analysis is given, and what it gives back."""

from __future__ import annotations

import functools
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from gispipe.analyses.failures import damage_states
from gispipe.damage.assess import Damage
from gispipe.findings import Findings
from gispipe.inputs.read import Inputs
from gispipe.network.build import Layout
from gispipe.network.graph import Network
from gispipe.reliability.estimates import Estimate
from gispipe.reliability.states import DamageStates, Sampler
from gispipe.study.root import Study


@dataclass(frozen=True)
class Case:
    """One network under one earthquake."""

    inputs: Inputs
    layout: Layout
    damage: Damage

    @property
    def study(self) -> Study:
        return self.inputs.study

    @property
    def network(self) -> Network:
        return self.layout.network

    @functools.cached_property
    def states(self) -> DamageStates:
        return damage_states(self.inputs, self.layout, self.damage)

    def sampler(self, samples: int | None = None) -> Sampler:
        simulation = self.study.simulation
        return Sampler(self.states, samples or simulation.samples, simulation.threads)


@dataclass
class Outcome:
    """An analysis's additions to the result."""

    nodes: dict[str, Any] = field(default_factory=dict)
    links: dict[str, Any] = field(default_factory=dict)
    zones: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    metrics: list[dict[str, Any]] = field(default_factory=list)
    findings: Findings = field(default_factory=Findings)

    def measure(self, metric: str, value: Estimate | float, unit: str, method: str) -> None:
        """Add a row to the summary."""
        estimate = value if isinstance(value, Estimate) else Estimate.exact(value)
        numbers = {name: float(number) for name, number in vars(estimate).items()}
        self.metrics.append({"metric": metric, **numbers, "unit": unit, "method": method})
