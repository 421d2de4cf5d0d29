"""Settings for the connectivity analysis."""

from typing import Literal

from gispipe.study.base import Settings


class Connectivity(Settings):
    """Each node's probability of being cut off from every source."""

    method: Literal["auto", "exact", "monte-carlo"] = "auto"
    """`auto` is exact where that is quick, and samples elsewhere. The summary says which."""
