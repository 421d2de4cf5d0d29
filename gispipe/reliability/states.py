"""The one source of damage states, which every sampled analysis reads."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from gispipe.arrays import Bools
from gispipe.network.graph import Network
from gispipe.reliability import draws
from gispipe.reliability.bits import BLOCK, Bits, first_samples, unpack
from gispipe.reliability.correlation import Correlation, draw_correlated
from gispipe.reliability.system import System

_LINKS_AT_ONCE = 512


@dataclass(frozen=True)
class Batch:
    """Consecutive samples, packed as bits. A set bit is a failure."""

    system: System
    samples: int
    components: Bits
    """One row for each of the system's components."""
    links: Bits
    """Its first rows are the links that are closed."""
    nodes: Bits
    """One row for each of the system's `failing_nodes`."""
    first_block: int

    @classmethod
    def of(cls, system: System, components: Bits, samples: int, first_block: int = 0) -> Batch:
        return cls(system, samples, components, *system.consequences(components), first_block)

    @property
    def mask(self) -> Bits:
        return first_samples(self.samples)

    def states(self, start: int = 0, stop: int | None = None) -> States:
        """Some of the samples, one to a row."""
        stop, network = (
            self.samples if stop is None else min(stop, self.samples),
            self.system.network,
        )
        failed = unpack(self.components, start, stop)
        closed = (failed if self.links is self.components else unpack(self.links, start, stop))[
            :, : network.link_count
        ]
        stopped = np.zeros((stop - start, network.node_count), dtype=bool)
        if self.nodes.shape[1]:
            stopped[:, self.system.failing_nodes] = unpack(self.nodes, start, stop)
            closed = closed | stopped[:, network.from_node] | stopped[:, network.to_node]
        return States(failed, np.ascontiguousarray(closed), stopped)


@dataclass(frozen=True)
class States:
    """Samples one to a row, for the analyses that solve each by itself."""

    failed: Bools
    """By component."""
    closed: Bools
    """By link: it passes no water, for whatever reason."""
    stopped: Bools
    """By node."""

    @classmethod
    def intact(cls, network: Network) -> States:
        links = np.zeros((1, network.link_count), dtype=bool)
        return cls(links, links, np.zeros((1, network.node_count), dtype=bool))

    def __len__(self) -> int:
        return len(self.closed)


class DamageStates:
    """Draws which components have failed in any range of samples."""

    def __init__(
        self, system: System, *, seed: int, correlation: Correlation | None = None
    ) -> None:
        self.system, self.seed, self.correlation = system, seed, correlation
        self.network, links = system.network, system.network.link_count
        self.keys = np.concatenate(
            [
                draws.stream_keys(seed, "link", system.ids[:links]),
                draws.stream_keys(seed, "event", system.ids[links:]),
            ]
        )
        plain = system.probability.copy()
        if correlation is not None:
            plain[: len(correlation.own_sd)] = 0
        self._legs, self._floor = draws.legs_and_floor(draws.hazard_of(plain))

    @property
    def dependence(self) -> str | None:
        """Why the components do not fail independently, if they do not."""
        return "the links' failures are correlated" if self.correlation else None

    def draw(self, first_block: int, samples: int) -> Batch:
        failed = draws.draw_failures(
            self.keys, self._legs, self._floor, first_block, -(-samples // BLOCK)
        )
        if self.correlation is not None:
            for index, block in enumerate(failed):
                self._draw_correlated(self.correlation, first_block + index, block)
        return Batch.of(self.system, failed, samples, first_block)

    def _draw_correlated(self, correlation: Correlation, block: int, failed: Bits) -> None:
        shared, count = correlation.shared(self.seed, block), len(correlation.own_sd)
        for low in range(0, count, _LINKS_AT_ONCE):
            links = slice(low, min(low + _LINKS_AT_ONCE, count))
            thresholds = ndtri(self.system.link_p[links])[:, None]
            failed[links] = draw_correlated(
                self.keys[links], thresholds, shared(links), correlation.own_sd[links], block
            )
