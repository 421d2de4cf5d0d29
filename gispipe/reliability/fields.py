"""Gaussian fields over the earth whose correlation is exp(-3 h / range), with no matrix over places."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import fdtri

from gispipe.arrays import Floats
from gispipe.reliability.bits import BLOCK

_WAVES = 128
_EARTH_RADIUS_M = 6_371_000.0


def block_random(seed: int, purpose: str, block: int) -> np.random.Generator:
    """Random numbers for something that is shared by all components in one block of samples."""
    return np.random.default_rng([seed, block, *purpose.encode()])


def on_globe(degrees: Floats) -> Floats:
    """Longitudes and latitudes as points in space, so that a field is the same in any CRS."""
    longitude, latitude = np.radians(degrees).T
    unit = [
        np.cos(latitude) * np.cos(longitude),
        np.cos(latitude) * np.sin(longitude),
        np.sin(latitude),
    ]
    return np.asarray(_EARTH_RADIUS_M * np.column_stack(unit))


@dataclass(frozen=True)
class Waves:
    """One block of samples of a field, as a sum of plane waves with normal amplitudes.

    At any one place the field is exactly standard normal. The wave numbers are drawn afresh for
    each block from the correlation's spectrum, so between places it is right on average.
    """

    numbers: Floats
    amplitudes: Floats

    @classmethod
    def draw(cls, random: np.random.Generator, range_m: float) -> Waves:
        # The spectrum is a three-dimensional Cauchy law; one radius comes from each of its strata.
        strata = (np.arange(_WAVES) + random.random(_WAVES)) / _WAVES
        radius = np.sqrt(3 * fdtri(3, 1, strata)) * 3 / range_m
        direction = random.standard_normal((3, _WAVES))
        amplitudes = random.standard_normal((2 * _WAVES, BLOCK), dtype=np.float32) / np.float32(
            np.sqrt(_WAVES)
        )
        return cls(direction / np.linalg.norm(direction, axis=0) * radius / (2 * np.pi), amplitudes)

    def at(self, points: Floats) -> Floats:
        """Values shaped (points, samples)."""
        turns = points @ self.numbers
        phase = ((turns - np.round(turns)) * (2 * np.pi)).astype(np.float32)
        return np.asarray(np.hstack([np.cos(phase), np.sin(phase)]) @ self.amplitudes)
