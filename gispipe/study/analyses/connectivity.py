"""Settings for the connectivity analysis."""

from typing import Literal

from gispipe.study.base import Settings


class Connectivity(Settings):
    """Each node's probability of being cut off from every source."""

    method: Literal["auto", "monte-carlo"] = "auto"
    """How the probabilities are found. The summary says which method was used."""
