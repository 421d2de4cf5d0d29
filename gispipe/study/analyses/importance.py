"""Settings for the analyses of which components matter, and of what would help."""

from __future__ import annotations

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from gispipe.study import units
from gispipe.study.analyses.sampled import Sampled
from gispipe.study.base import Name, NonNegative, OneOrMore, Probability, Settings, measured
from gispipe.study.dependence import Expression
from gispipe.study.network import Position


class Levels(Settings):
    """Uniform intensities to try."""

    values: Annotated[OneOrMore[NonNegative], Field(min_length=1)]
    """The intensities."""
    unit: str
    """Their unit."""


class Importance(Sampled):
    """Which components matter: every link for the whole network, and every component for chosen nodes."""

    nodes: OneOrMore[Position] = ()
    """The nodes at which to give all four measures."""
    path_to: Position | None = None
    """Adds the nodes along the shortest supply path to this one."""
    groups: dict[Name, Annotated[OneOrMore[Name], Field(min_length=1)]] = {}
    """Components to be judged together, by name: links, pipes, `node:ID` or `event:NAME`. `*` matches any text."""
    pga: Annotated[Levels | None, measured(units.PGA)] = None
    """Repeats the chosen nodes' measures under each of these uniform PGAs."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.groups or self.pga) and not (self.nodes or self.path_to):
            raise ValueError("groups and pga apply to chosen nodes\nAdd `nodes` or `path_to`.")
        return self


class CutSets(Sampled):
    """The least sets of failures that isolate chosen nodes."""

    nodes: Annotated[OneOrMore[Position], Field(min_length=1)]
    """The nodes."""
    max_order: Annotated[int, Field(ge=1, le=20)] = 4
    """The most failures in a set."""
    max_sets: Annotated[int, Field(ge=1, le=1_000_000)] = 10_000
    """The most sets listed for a node, the likeliest first."""


class Tie(Settings):
    """A new two-way pipe between existing nodes."""

    from_node: Position
    """One end."""
    to_node: Position
    """The other end."""
    failure_probability: Probability
    """The probability that it fails."""


class Renewal(Settings):
    """Pipes relaid in another material."""

    material: Name
    """The new material, in the damage model's names."""
    where: str | None = None
    """An SQL condition that picks the pipes. By default, all of them."""


class SiteChange(Settings):
    """New values for one source or facility."""

    failure_probability: Probability | None = None
    """Its own probability of failure, in place of any fragility curve."""
    feed: Name | None = None
    """As in `power_loss`."""
    storage: Name | None = None
    """As in `power_loss`."""
    backup: Name | None = None
    """As in `power_loss`."""
    fails_when: Expression | None = None
    """Replaces its expression."""


class Alternative(Settings):
    """One countermeasure."""

    ties: OneOrMore[Tie] = ()
    """Pipes to add."""
    renew: OneOrMore[Renewal] = ()
    """Pipes to relay."""
    sites: dict[Name, SiteChange] = {}
    """Changes to sources and facilities, by id."""
    set: dict[str, Any] = {}
    """Any other change to the study, by dotted key."""


class Stage(Settings):
    """Countermeasures added to those of the earlier stages."""

    short_key = "add"

    add: Annotated[OneOrMore[Name], Field(min_length=1)]
    """The alternatives' names."""
    target: Probability | None = None
    """This stage's target, in place of the general one."""


class Countermeasures(Settings):
    """Alternatives compared on the same draws, each alone and then in stages."""

    alternatives: Annotated[dict[Name, Alternative], Field(min_length=1)]
    """The countermeasures by name."""
    stages: tuple[Stage, ...] = ()
    """An order in which to combine them."""
    target: Probability | None = None
    """The isolation probability that no demand node should pass."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if unknown := [
            name for stage in self.stages for name in stage.add if name not in self.alternatives
        ]:
            raise ValueError(
                f"there is no alternative '{unknown[0]}'\nUse one of: {', '.join(self.alternatives)}."
            )
        return self
