"""Keeping a cluster's workers busy, with only a few jobs in flight so that memory stays level."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from distributed import KilledWorker, as_completed

Job = tuple[str, bytes]
"""A key, and what the task is given."""

_BATCH_S = 1.0
"""Dask spends some 20 ms on a task, so quick jobs travel together, about this much work at a time."""
_BATCH_BYTES = 2**23
_BATCHES_A_THREAD = 2
_RECOUNT_S = 2.0


class Feeder:
    """Runs `task(shared, job)` on a cluster for each job."""

    def __init__(self, client: Any, task: Callable[[Any, bytes], Any], shared: Any) -> None:
        self.client, self.task, self.shared = client, task, shared
        self.finished = as_completed(loop=client.loop)
        self.in_flight: dict[str, list[Job]] = {}
        self.job_s = math.inf
        self.room, self.counted_at = 0, -math.inf

    def outcomes(self, jobs: Iterable[Job], count: int) -> Iterator[tuple[str, Any]]:
        """Each key with its result or exception, as they finish. There are at most `count` jobs."""
        jobs, suspects = iter(jobs), deque[Job]()
        while True:
            while (
                not suspects
                and len(self.in_flight) < self._room()
                and (batch := self._batch(jobs, count))
            ):
                self._submit(batch)
                count -= len(batch)
            # Dask blames all that a dead worker held, so each of those gets a trial of its own.
            if on_trial := bool(suspects and not self.in_flight):
                self._submit([suspects.popleft()])
            if not self.in_flight:
                return
            batch, results = self._collect()
            if isinstance(results[0], KilledWorker) and not on_trial:
                suspects.extend(batch)
            else:
                yield from zip((key for key, _ in batch), results, strict=True)

    def _room(self) -> int:
        if time.monotonic() > self.counted_at + _RECOUNT_S:  # Workers may join or leave.
            self.room = _BATCHES_A_THREAD * max(sum(self.client.nthreads().values()), 1)
            self.counted_at = time.monotonic()
        return self.room

    def _batch(self, jobs: Iterator[Job], left: int) -> list[Job]:
        """Batches shrink towards the end, so that the workers finish together."""
        most, size, batch = min(_BATCH_S / self.job_s, left / (2 * self.room)), 0, []
        for job in jobs:
            batch.append(job)
            size += len(job[1])
            if len(batch) + 1 > most or size > _BATCH_BYTES:
                break
        return batch

    def _submit(self, batch: list[Job]) -> None:
        future = self.client.submit(
            _run_batch, self.task, self.shared, [job for _, job in batch], pure=False
        )
        self.in_flight[future.key] = batch
        self.finished.add(future)

    def _collect(self) -> tuple[list[Job], list[Any]]:
        future = next(self.finished)
        batch = self.in_flight.pop(future.key)
        if future.status == "error":
            return batch, [future.exception()] * len(batch)
        results, self.job_s = future.result()
        return batch, results


def _run_batch(
    task: Callable[[Any, bytes], Any], shared: Any, jobs: list[bytes]
) -> tuple[list[Any], float]:
    """The results, and the seconds that each took on average."""
    start = time.perf_counter()
    results = [task(shared, job) for job in jobs]
    return results, max(time.perf_counter() - start, 1e-6) / len(jobs)
