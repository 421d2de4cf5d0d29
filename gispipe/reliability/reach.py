"""Which nodes the sources reach, in 512 samples at a time."""

from __future__ import annotations

import numpy as np

from gispipe.arrays import Floats, Ints, group_offsets
from gispipe.kernels import BLOCK, kernel
from gispipe.network.graph import Network, arcs_of, search_from
from gispipe.reliability.bits import ONE, WORDS, Bits, lowest_one

_WHOLE = 2**52


class Reach:
    """A network laid out for sweeping. Rows are the reachable nodes, in breadth-first order."""

    def __init__(self, network: Network, failing_nodes: Ints, origins: Ints | None = None) -> None:
        origins = np.flatnonzero(network.is_source) if origins is None else np.unique(origins)
        self.nodes, parent = search_from(network, origins)
        self.origins = len(origins)
        self.row_of = np.full(network.node_count + 1, -1)
        self.row_of[self.nodes] = np.arange(len(self.nodes))
        self.parent = self.row_of[parent[self.nodes]]
        arcs = arcs_of(network)
        start, end = self.row_of[arcs.start], self.row_of[arcs.end]
        order = np.flatnonzero((start >= 0) & (end >= self.origins))
        order = order[np.argsort(start[order], kind="stable")]
        self.first = group_offsets(start[order], len(self.nodes))
        self.end, self.link = end[order], arcs.link[order]
        stop = np.full(network.node_count, -1)
        stop[failing_nodes] = np.arange(len(failing_nodes))
        self.stop = stop[self.nodes]

    def isolated(self, links: Bits, nodes: Bits) -> Bits:
        """The samples in which no source reaches each row, given the closed links and stopped nodes."""
        return _isolated(self.first, self.end, self.link, self.stop, self.origins, links, nodes)

    def weigher(self, weights: Floats) -> Weigher:
        return Weigher(self.parent, weights[self.nodes])


class Weigher:
    """Finds the share of some weight that is isolated in each sample.

    Sums are in whole numbers, so that they are exact in any order, and all of it is exactly 1.
    """

    def __init__(self, parent: Ints, weights: Floats) -> None:
        self.total = float(weights.sum())
        whole = np.round(weights / (self.total or 1) * _WHOLE).astype(np.int64)
        self.parent, self.below, self.whole = (
            parent,
            _subtree_sums(parent, whole),
            max(whole.sum(), 1),
        )

    def shares(self, isolated: Bits, samples: int) -> Floats:
        return np.asarray(
            _isolated_weight(isolated, self.parent, self.below)[:samples] / self.whole
        )


@kernel
def _isolated(
    first: Ints, end: Ints, link: Ints, stop: Ints, origins: int, links: Bits, nodes: Bits
) -> Bits:
    rows = len(stop)
    result = np.full((len(links), rows, WORDS), ~np.uint64(0))
    changed = np.zeros(rows, np.bool_)
    for block in range(len(links)):
        dry, broken, stopped = result[block], links[block], nodes[block]
        for row in range(origins):
            changed[row] = True
            for word in range(WORDS):
                dry[row, word] = stopped[stop[row], word] if stop[row] >= 0 else np.uint64(0)
        # Sweep outward and back until nothing changes, visiting only the rows that have news.
        outward, again = True, True
        while again:
            again = False
            for index in range(rows):
                row = index if outward else rows - 1 - index
                if not changed[row]:
                    continue
                changed[row] = False
                for arc in range(first[row], first[row + 1]):
                    there, pipe, news = end[arc], link[arc], np.uint64(0)
                    for word in range(WORDS):
                        blocked = dry[row, word] | broken[pipe, word]
                        if stop[there] >= 0:
                            blocked |= stopped[stop[there], word]
                        news |= dry[there, word] & ~blocked
                        dry[there, word] &= blocked
                    changed[there] |= news != 0
                    again |= news != 0
            outward = not outward
    return result


@kernel
def _subtree_sums(parent: Ints, weights: Ints) -> Ints:
    below = weights.copy()
    for row in range(len(parent) - 1, -1, -1):
        if parent[row] >= 0:
            below[parent[row]] += below[row]
    return below


@kernel
def _isolated_weight(isolated: Bits, parent: Ints, below: Ints) -> Ints:
    """A row seldom differs from its parent, so only the differences are visited."""
    totals = np.zeros((len(isolated), BLOCK), np.int64)
    for block in range(len(isolated)):
        for row in range(len(parent)):
            for word in range(WORDS if below[row] else 0):
                own = isolated[block, row, word]
                differs = own ^ isolated[block, parent[row], word] if parent[row] >= 0 else own
                while differs:
                    bit = lowest_one(differs)
                    sign = 2 * np.int64(own >> np.uint64(bit) & ONE) - 1
                    totals[block, 64 * word + bit] += sign * below[row]
                    differs &= differs - ONE
    return totals.ravel()
