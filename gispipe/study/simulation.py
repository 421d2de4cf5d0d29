"""Settings for sampling."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

from gispipe import limits
from gispipe.study.base import Settings


class Simulation(Settings):
    """How damage states are sampled."""

    samples: Annotated[int, Field(ge=1, le=limits.SAMPLES)] = 100_000
    """The number of samples. With `precision`, the most that are drawn."""
    precision: Annotated[float, Field(gt=0, lt=1)] | None = None
    """Stop once every node's 95% interval reaches no further than this from its estimate."""
    seed: Annotated[int, Field(ge=0, lt=2**64)] = 1
    """The same seed gives the same draws."""
    threads: Annotated[int, Field(ge=1, le=1024)] | None = None
    """By default, one per core. Results do not depend on it."""
