"""Settings for the hours and days after the earthquake."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from gispipe.study.analyses.sampled import Sampled
from gispipe.study.base import NonNegative, Positive, Probability, Settings

_SPEEDS = {
    "tokyo": {"trunk_breaks": 0.5, "trunk_leaks": 0.5, "small_breaks": 2.0, "small_leaks": 2.0},
    "hazus": {
        "trunk_breaks": 0.33,
        "trunk_leaks": 0.66,
        "small_breaks": 0.5,
        "small_leaks": 1.0,
        "trunk_above_mm": 508,
    },
}


class Hydraulics(Sampled):
    """Pressure before any valve is shut, by a pressure-driven EPANET solve. It takes 1,000 samples by default."""

    required_pressure_m: Annotated[float, Field(ge=0.2)] = 15.0
    """The pressure from which a node gets all its demand."""
    minimum_pressure_m: NonNegative = 0.0
    """The pressure up to which it gets nothing."""
    leak_area_share: Probability = 0.03
    """A leak's opening, as a share of the pipe's cross-section."""
    break_area_share: Probability = 1.0
    """The opening of each side of a break, likewise."""
    discharge_coefficient: Annotated[float, Field(gt=0, le=1)] = 0.75
    """Of every opening."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.required_pressure_m < self.minimum_pressure_m + 0.1:
            raise ValueError(
                "the required pressure is not above the minimum\nRaise required_pressure_m."
            )
        return self


class Speeds(Settings):
    """Repairs that one crew makes in a day. `tokyo` or `hazus` stands for that source's figures."""

    short_key = "trunk_breaks"

    trunk_breaks: Positive
    """Breaks on trunk mains."""
    trunk_leaks: Positive
    """Leaks on trunk mains."""
    small_breaks: Positive
    """Breaks on other pipes."""
    small_leaks: Positive
    """Leaks on other pipes."""
    trunk_above_mm: NonNegative = 350.0
    """A pipe wider than this is a trunk main, as is one whose `function` is `transmission`."""

    @classmethod
    def long_form(cls, value: Any) -> Any:
        if isinstance(value, int | float):
            return dict.fromkeys(_SPEEDS["tokyo"], value)
        if isinstance(value, str) and value not in _SPEEDS:
            raise ValueError(
                f"there are no speeds named '{value}'\nUse tokyo, hazus, or one number."
            )
        return _SPEEDS[value] if isinstance(value, str) else value


class Restoration(Sampled):
    """The days until water is back."""

    crews: Annotated[int, Field(ge=1, le=100_000)]
    """The repair crews; with the `hazus` speeds, the workers."""
    survey_days: NonNegative = 3.0
    """The days before repairs begin."""
    speeds: Speeds = Speeds.model_validate("tokyo")
    """`tokyo` (the default), `hazus`, one number of repairs per crew-day, or each speed."""
    priority: Literal["trunk-first", "nearest-source", "most-demand", "own"] = "trunk-first"
    """The order of repair. `own` follows `pipes.priority`."""
    facility_days: NonNegative | None = None
    """The day on which stopped facilities work again. By default, when the survey ends."""
