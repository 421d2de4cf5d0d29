"""The settings of each analysis."""

from gispipe.study.analyses.connectivity import Connectivity
from gispipe.study.base import Settings


class Analyses(Settings):
    """The analyses to run. Connectivity always runs."""

    connectivity: Connectivity = Connectivity()
    """Each node's probability of being cut off from every source."""
