"""What an analysis is given, and what it gives back."""

from __future__ import annotations

import functools
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from gispipe.analyses.failures import damage_states
from gispipe.arrays import Floats, Shapes
from gispipe.damage.assess import Damage
from gispipe.findings import Findings
from gispipe.inputs.read import Inputs
from gispipe.network.build import Layout
from gispipe.network.graph import Network
from gispipe.reliability.estimates import Estimate
from gispipe.reliability.sampler import Sampler
from gispipe.reliability.states import DamageStates
from gispipe.study.analyses.sampled import Sampled
from gispipe.study.root import Study

_FEWER_SAMPLES = 10_000


@dataclass(frozen=True)
class Case:
    """One network under one earthquake."""

    inputs: Inputs
    layout: Layout
    damage: Damage
    findings: Findings = field(default_factory=Findings)
    """What was noticed in setting up the damage states."""

    @property
    def study(self) -> Study:
        return self.inputs.study

    @property
    def network(self) -> Network:
        return self.layout.network

    @functools.cached_property
    def states(self) -> DamageStates:
        return damage_states(self.inputs, self.layout, self.damage, self.findings)

    def sampler(self, samples: int | None = None) -> Sampler:
        simulation = self.study.simulation
        return Sampler(
            self.states, samples or simulation.samples, simulation.threads, simulation.max_minutes
        )

    def sampler_for(self, settings: Sampled, key: str, *, instead: str = "") -> Sampler:
        """The sampler of an analysis that solves each sample by itself."""
        stated = "samples" in self.study.simulation.model_fields_set
        sampler = self.sampler(settings.samples or (None if stated else _FEWER_SAMPLES))
        return replace(
            sampler, advice=f"Lower {key}.samples" + (f", or {instead}" if instead else "")
        )

    def link_values(self, name: str, *, connectors: float = np.nan) -> Floats:
        """A number that the pipes have, by link; NaN where it is not given."""
        pipes = self.inputs.pipes
        values = (
            pipes.attributes[name].values
            if name in pipes.attributes
            else np.full(pipes.pipe_count, np.nan)
        )
        return self.layout.by_link(pipes, values, connectors=connectors)


@dataclass(frozen=True)
class MapLayer:
    """A layer of an analysis's own, in the pipes' CRS."""

    columns: dict[str, Any]
    shapes: Shapes


@dataclass
class Outcome:
    """An analysis's additions to the result."""

    nodes: dict[str, Any] = field(default_factory=dict)
    links: dict[str, Any] = field(default_factory=dict)
    zones: dict[str, Any] = field(default_factory=dict)
    layers: dict[str, MapLayer] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    metrics: list[dict[str, Any]] = field(default_factory=list)
    findings: Findings = field(default_factory=Findings)

    def measure(self, metric: str, value: Estimate | float, unit: str, method: str) -> None:
        """Add a row to the summary."""
        estimate = value if isinstance(value, Estimate) else Estimate.exact(value)
        numbers = {name: float(number) for name, number in vars(estimate).items()}
        self.metrics.append({"metric": metric, **numbers, "unit": unit, "method": method})
