"""Settings for the analyses of how much water arrives."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from gispipe.study.analyses.sampled import Sampled
from gispipe.study.base import Name, NonNegative, OneOrMore, Positive, Settings
from gispipe.study.network import Position

Rule = Literal["critical-sites", "land-use", "larger-demand", "smaller-demand"]


class Strategy(Settings):
    """How operators share out the water."""

    method: Literal["pfm1", "srm", "max-flow"] = "pfm1"
    """The possible flow method, the shortest route method, or the maximum flow."""
    priority: OneOrMore[Rule] = ()
    """Rules that outrank hydraulic advantage, the strongest first."""
    tie_break: OneOrMore[Rule] = ("larger-demand",)
    """Rules for nodes of equal hydraulic advantage. By default, `larger-demand`."""
    land_use_order: OneOrMore[Name] = ()
    """The classes of `demands.land_use`, in their order of service."""
    shut_off_above: NonNegative | None = None
    """Shuts off a demand whose local pipes have more than this many failures per km."""
    source_order: OneOrMore[Name] = ()
    """The sources that serve first, by id. The rest follow in the order of their ids."""
    demand_multiplier: Positive = 1.0
    """Scales every demand."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        ordering = self.model_fields_set & {"priority", "source_order", "shut_off_above"}
        if self.method == "max-flow" and (
            ordering := {name for name in ordering if getattr(self, name) not in (None, ())}
        ):
            raise ValueError(
                f"max-flow follows no strategy\nRemove {', '.join(sorted(ordering))}, or use pfm1."
            )
        if ("land-use" in (*self.priority, *self.tie_break)) != bool(self.land_use_order):
            raise ValueError(
                "the land-use rule and land_use_order go together\nGive both, or neither."
            )
        return self


class Serviceability(Strategy, Sampled):
    """How often each node gets all the water that it needs, and how much on average."""


class Outage(Strategy):
    """The flows under one given pattern of damage."""

    links: OneOrMore[Name] = ()
    """The links or pipes that are out."""
    nodes: OneOrMore[Position] = ()
    """The nodes that are out."""


class MaxFlow(Sampled):
    """The most water that can pass from some nodes to others."""

    origins: Annotated[OneOrMore[Position], Field(min_length=1)] | None = None
    """By default the sources, each within its capacity."""
    destinations: Annotated[OneOrMore[Position], Field(min_length=1)] | None = None
    """By default the demand nodes. Their demands do not cap the flow."""
    method: Literal["auto", "exact", "monte-carlo"] = "auto"
    """`auto` lists every damage pattern of a small network, and samples a larger one."""


class Redundancy(Sampled):
    """Entropy indices, detours and connectivity losses."""
