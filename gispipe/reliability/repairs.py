"""How many breaks and leaks each link has, in the same samples as its failures."""

from __future__ import annotations

import math

import numpy as np

from gispipe.arrays import Bools, Floats, Ints
from gispipe.hazard.fields import Shaking
from gispipe.kernels import BLOCK, kernel
from gispipe.reliability import draws
from gispipe.reliability.bits import unpack
from gispipe.reliability.states import Batch, DamageStates, ranges

_LARGEST_MEAN = 600.0
"""Beyond this, exp(-mean) underflows, so a count is stretched to the right mean and variance."""


class Repairs:
    """Poisson counts. A failed link has at least one break; leaks come from streams of their own."""

    def __init__(self, states: DamageStates, leaks: Floats, leaking: Shaking | None) -> None:
        """`leaks` is each link's expected number, and `leaking` how that varies with the shaking."""
        self.states, self.leaks, self.leaking = states, leaks, leaking
        self.keys = [
            draws.stream_keys(states.seed, kind, states.network.link_ids)
            for kind in ("breaks", "leaks")
        ]

    def of(self, batch: Batch, block: int) -> tuple[Ints, Ints]:
        """Breaks and leaks in one of a batch's blocks, shaped (samples, links)."""
        samples, number = min(BLOCK, batch.samples - block * BLOCK), batch.first_block + block
        failed = unpack(batch.components, block * BLOCK, block * BLOCK + samples)
        breaks, leaks = np.zeros((2, samples, len(self.leaks)), dtype=np.int32)
        hazards = self.states.hazards(number)
        # One seed and block give one field, so leaks feel the same shaking as breaks.
        varying = self.leaking.hazards(self.states.seed, number) if self.leaking else None
        for rows in ranges(0, len(self.leaks)):
            hazard = np.nan_to_num(hazards(rows), posinf=0)
            leaking = varying(rows) if varying else self.leaks[rows, None]
            _count(self.keys[0][rows], hazard, number, failed[:, rows], 1, breaks[:, rows])
            if leaking.any():
                _count(
                    self.keys[1][rows],
                    leaking,
                    number,
                    np.ones_like(failed)[:, rows],
                    0,
                    leaks[:, rows],
                )
        return breaks, leaks


@kernel
def _count(keys: Ints, mean: Floats, block: int, wanted: Bools, least: int, counts: Ints) -> None:
    """Poisson counts, given that each is at least `least` (0 or 1), by inverting their distribution."""
    for link in range(len(keys)):
        state, rate, none = draws.stream_start(keys[link], block), -1.0, 1.0
        for sample in range(len(counts)):
            state, uniform, _ = draws.step(state)
            if wanted[sample, link]:
                true = min(mean[link, sample % mean.shape[1]], 1e9)
                own = min(true, _LARGEST_MEAN)
                if own != rate:
                    rate, none = own, math.exp(-own)
                rest, term, count = (
                    uniform * (1 - none * least),
                    none * (rate if least else 1.0),
                    least,
                )
                while rest > term > 0:
                    count += 1
                    rest, term = rest - term, term * rate / count
                if true > own:
                    count = round(true + (count - own) * math.sqrt(true / own))
                counts[sample, link] = count
