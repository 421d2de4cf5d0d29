"""The one source of damage states, which every sampled analysis reads."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from gispipe.arrays import Floats, Ints, Texts
from gispipe.network.graph import Network
from gispipe.progress import announce
from gispipe.reliability import draws
from gispipe.reliability.bits import BLOCK, WORDS, Bits, first_samples

T = TypeVar("T")
_ROWS_PER_BATCH = 65_536
_MOST_BLOCKS = 16


@dataclass(frozen=True)
class NodeFailures:
    """Events that stop nodes, and (event, node) pairs that say which."""

    ids: Texts = field(default_factory=lambda: np.empty(0, dtype=object))
    probability: Floats = field(default_factory=lambda: np.empty(0))
    event: Ints = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    node: Ints = field(default_factory=lambda: np.empty(0, dtype=np.int64))


@dataclass(frozen=True)
class Batch:
    """Consecutive samples. A set bit is a failure."""

    first_block: int
    samples: int
    links: Bits
    nodes: Bits
    """One row for each of the states' `failing_nodes`."""

    @property
    def mask(self) -> Bits:
        return first_samples(self.samples)


class DamageStates:
    """Draws which links and nodes have failed in any range of samples."""

    def __init__(
        self, network: Network, link_p: Floats, *, seed: int, nodes: NodeFailures | None = None
    ) -> None:
        self.network, self.link_p, self.nodes = network, link_p, nodes or NodeFailures()
        self.failing_nodes, self._node_row = np.unique(self.nodes.node, return_inverse=True)
        self._links = _Streams(seed, "link", network.link_ids, link_p)
        self._events = _Streams(seed, "event", self.nodes.ids, self.nodes.probability)

    def draw(self, first_block: int, samples: int) -> Batch:
        blocks = -(-samples // BLOCK)
        nodes = np.zeros((blocks, len(self.failing_nodes), WORDS), dtype=np.uint64)
        if len(self.failing_nodes):
            events = self._events.draw(first_block, blocks)
            np.bitwise_or.at(
                nodes.swapaxes(0, 1), self._node_row, events.swapaxes(0, 1)[self.nodes.event]
            )
        return Batch(first_block, samples, self._links.draw(first_block, blocks), nodes)


class _Streams:
    def __init__(self, seed: int, kind: str, ids: Texts, probability: Floats) -> None:
        self.keys = draws.stream_keys(seed, kind, ids)
        self.legs, self.floor = draws.legs_and_floor(draws.hazard_of(probability))

    def draw(self, first_block: int, blocks: int) -> Bits:
        return draws.draw_failures(self.keys, self.legs, self.floor, first_block, blocks)


@dataclass(frozen=True)
class Sampler:
    """Runs work on batches of damage states, on several threads."""

    states: DamageStates
    samples: int
    threads: int | None = None

    def map(
        self, work: Callable[[Batch], T], stage: str, *, blocks: int | None = None
    ) -> Iterator[T]:
        """The work's result for each batch, in order. Batches do not depend on the threads."""
        blocks = blocks or min(
            max(_ROWS_PER_BATCH // max(self.states.network.link_count, 1), 1), _MOST_BLOCKS
        )
        threads = self.threads or usable_cores()

        def run(start: int) -> T:
            return work(self.states.draw(start // BLOCK, min(blocks * BLOCK, self.samples - start)))

        starts = range(0, self.samples, blocks * BLOCK)
        announce(stage, 0)
        for done, result in enumerate(
            map(run, starts) if threads == 1 else _ahead(run, starts, threads)
        ):
            announce(stage, (done + 1) / len(starts))
            yield result


def usable_cores() -> int:
    """The cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _ahead(run: Callable[[int], T], starts: range, threads: int) -> Iterator[T]:
    """Like `map`, but keeping a few results ahead, so that memory does not grow with their number."""
    pool, waiting = ThreadPoolExecutor(threads), deque[Future[T]]()
    try:
        for start in starts:
            waiting.append(pool.submit(run, start))
            if len(waiting) > 2 * threads:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
