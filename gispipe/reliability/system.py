"""What can fail, and what each failure puts out of service. Nothing here is random."""

from __future__ import annotations

import functools
from dataclasses import dataclass, field

import numpy as np

from gispipe.arrays import Floats, Ints, Texts
from gispipe.network.graph import Network
from gispipe.reliability.bits import WORDS, Bits


@dataclass(frozen=True)
class Events:
    """Failures other than those of links, and (event, node) pairs for the nodes that each stops."""

    ids: Texts = field(default_factory=lambda: np.empty(0, dtype=object))
    probability: Floats = field(default_factory=lambda: np.empty(0))
    event: Ints = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    node: Ints = field(default_factory=lambda: np.empty(0, dtype=np.int64))


@dataclass(frozen=True)
class System:
    """A network and its components: the links, then the events."""

    network: Network
    link_p: Floats
    events: Events = field(default_factory=Events)

    @functools.cached_property
    def ids(self) -> Texts:
        return np.concatenate([self.network.link_ids, self.events.ids])

    @functools.cached_property
    def probability(self) -> Floats:
        return np.concatenate([self.link_p, self.events.probability])

    @functools.cached_property
    def failing_nodes(self) -> Ints:
        return np.unique(self.events.node)

    def consequences(self, failed: Bits) -> tuple[Bits, Bits]:
        """From the components' failures, the links that are closed and the nodes that are stopped."""
        links = self.network.link_count
        nodes = np.zeros((len(failed), len(self.failing_nodes), WORDS), dtype=np.uint64)
        rows = np.searchsorted(self.failing_nodes, self.events.node)
        np.bitwise_or.at(
            nodes.swapaxes(0, 1), rows, failed.swapaxes(0, 1)[links + self.events.event]
        )
        return failed, nodes
