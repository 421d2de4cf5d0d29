"""Settings for the pipes, the sites on them, and how they join."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from gispipe.study import units
from gispipe.study.base import Attribute, Layer, Name, NonNegative, OneOrMore, Settings, measured


class Links(Layer):
    """Lines or rows that carry water."""

    id: Name | None = None
    """The column of identifiers. Without it, ids are made from each line's position."""
    from_node: Name | None = None
    """The column of start nodes. With `to_node`, it replaces joining by geometry."""
    to_node: Name | None = None
    """The column of end nodes."""
    direction: Attribute | None = None
    """`both` (the default), `forward`, `backward` or `closed`."""

    @model_validator(mode="after")
    def _check_ends(self) -> Self:
        self.require_one_of("path")
        if len(self.given("from_node", "to_node")) == 1:
            raise ValueError("only one end is named\nGive both from_node and to_node, or neither.")
        return self


class Pipes(Links):
    """The pipes: a layer of lines, or a table of links."""

    length: Annotated[Attribute | None, measured(units.LENGTH)] = None
    """The real length. Without it, the drawn length on the ellipsoid."""
    material: Attribute | None = None
    """The material, in the damage model's names."""
    diameter: Annotated[Attribute | None, measured(units.DIAMETER)] = None
    """The diameter. Zero and negative values mean unknown."""
    depth: Annotated[Attribute | None, measured(units.DEPTH)] = None
    """The depth of burial."""
    year: Annotated[Attribute | None, measured(units.YEAR)] = None
    """The year of laying."""
    function: Attribute | None = None
    """`transmission` or `distribution`."""
    attributes: dict[Name, Attribute] = {}
    """Further attributes by name, for factor tables of your own."""
    repair_rate: Annotated[Attribute | None, measured(units.REPAIR_RATE)] = None
    """Repairs per km, given outright. Blank rows take the damage model's rate."""
    failure_probability: Annotated[Attribute | None, measured(units.PROBABILITY)] = None
    """The probability that the pipe fails, given outright. Blank rows take the damage model's."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.given("repair_rate", "failure_probability")) == 2:
            self.require_one_of("repair_rate", "failure_probability")
        return self

    @property
    def is_epanet(self) -> bool:
        return isinstance(self.path, Path) and self.path.suffix.lower() == ".inp"


class Position(Settings):
    """A node, picked by its id, by the id of a site on it, or by coordinates."""

    short_key = "id"

    id: Name | None = None
    """The id of a node, source, demand or facility."""
    x: float | None = None
    """Easting or longitude, in the pipes' coordinate system."""
    y: float | None = None
    """Northing or latitude, in the pipes' coordinate system."""

    @classmethod
    def long_form(cls, value: Any) -> Any:
        if isinstance(value, list | tuple) and len(value) == 2:
            return {"x": value[0], "y": value[1]}
        return super().long_form(value)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.given("id", "x", "y") not in (["id"], ["x", "y"]):
            raise ValueError("this picks no node\nGive an id, or both x and y.")
        return self

    def __str__(self) -> str:
        return self.id if self.id is not None else f"({self.x}, {self.y})"


class Sites(Layer):
    """Points, polygons or rows that stand on the network."""

    nodes: Annotated[OneOrMore[Position], Field(min_length=1)] | None = None
    """Nodes by id or as `{x, y}`, in place of a file."""
    id: Name | None = None
    """The column of identifiers."""
    node: Name | None = None
    """The column that names each row's node, in place of geometry."""
    within_m: NonNegative = 100.0
    """How far a site may be from the pipe that it attaches to."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_one_of("path", "nodes")
        return self


class Facilities(Sites):
    """Pumps, tanks and other places that stop passing water when they fail."""

    failure_probability: Annotated[Attribute | None, measured(units.PROBABILITY)] = None
    """The probability that the site fails."""


class Sources(Facilities):
    """Plants, reservoirs and wells."""

    capacity: Annotated[Attribute | None, measured(units.FLOW)] = None
    """The most that each can supply. Unlimited by default."""


class Demands(Sites):
    """Customers or districts. A polygon's amounts are spread over the nodes inside it."""

    demand: Annotated[Attribute | None, measured(units.FLOW)] = None
    """The water that each needs. Without it, each weighs its population, or else 1."""
    population: Annotated[Attribute | None, measured(units.AMOUNT)] = None
    """The people that each serves."""


class Joining(Settings):
    """How lines become a network."""

    snap_m: Annotated[float, Field(ge=0, le=1000)] = 0.5
    """A pipe's end joins any end or side within this distance."""
    crossings: Literal["apart", "shared-vertices", "all"] = "apart"
    """Which pipes that cross are joined there."""
    duplicates: Literal["single", "parallel"] = "single"
    """Whether a line drawn twice with the same attributes is one route or twin mains."""
