"""Damage under uncertain shaking: means over it, and what the sampler needs in order to draw it."""

from __future__ import annotations

import functools
from dataclasses import replace

import numpy as np

from gispipe.arrays import Floats, Ints, first_by, sum_by
from gispipe.damage.curves import standard_rate
from gispipe.hazard.fields import Exposure, Shaking
from gispipe.kernels import BLOCK
from gispipe.study.damage import Curve
from gispipe.study.earthquake import Uncertainty

# Rates rise steeply with shaking, so the rule reaches much further up than down.
_Z = np.arange(-6.0, 10.0, 0.1) + 0.05
_MASS = np.exp(-(_Z**2) / 2) / np.exp(-(_Z**2) / 2).sum()
_ROWS_AT_ONCE = 4096
_CORRECTING_BLOCKS = 8
_SHORT = 0.03
"""In ranges: along a link this short, one residual does for all its segments."""


def mean_rate(curve: Curve, median: Floats, sigma: Floats) -> Floats:
    """A curve's mean over lognormal intensities."""
    pairs, index = np.unique(median + 1j * sigma, return_inverse=True)
    parts = [
        standard_rate(curve, part.real[:, None] * np.exp(part.imag[:, None] * _Z)) @ _MASS
        for part in np.array_split(pairs, len(pairs) // _ROWS_AT_ONCE + 1)
    ]
    return np.asarray(np.concatenate(parts)[index])


def shaking_of(settings: Uncertainty, exposures: list[Exposure], steady: Floats) -> Shaking:
    """The study's scatter over some exposures."""
    return Shaking(
        settings.between_ln,
        {"pga": settings.pga_range_km * 1e3, "pgv": settings.pgv_range_km * 1e3},
        exposures,
        steady,
    )


def pipe_hazard(curve: Curve, weight: Floats, rows: Ints | slice, intensity: Floats) -> Floats:
    """The mean count of severing repairs on some segments."""
    return np.asarray(weight[rows, None] * standard_rate(curve, intensity))


def grouped(shaking: Shaking, group: Ints, count: int) -> Shaking:
    """Shaking by segment, gathered into links or pipes."""
    exposures = [
        _rows(exposure.moved(group), np.argsort(group[exposure.component], kind="stable"))
        for exposure in shaking.exposures
    ]
    return replace(shaking, exposures=exposures, steady=sum_by(group, shaking.steady, count))


def _rows(exposure: Exposure, rows: Ints) -> Exposure:
    hazard = functools.partial(_through, exposure, rows)
    return Exposure(
        exposure.intensity,
        exposure.component[rows],
        exposure.points[rows],
        exposure.median[rows],
        exposure.within[rows],
        hazard,
    )


def _through(exposure: Exposure, rows: Ints, some: Ints | slice, intensity: Floats) -> Floats:
    return exposure.hazard(rows[some], intensity)


def mean_failure(shaking: Shaking, seed: int) -> Floats:
    """Each component's probability of failure, averaged over the shaking.

    Quadrature gives it as if one residual held along the whole component. Where that is not so,
    sampled fields add the difference, which is small and so has little noise.
    """
    count, p_fail = len(shaking.steady), np.empty(len(shaking.steady))
    for low in range(0, count, _ROWS_AT_ONCE):
        hazard = np.repeat(shaking.steady[low : low + _ROWS_AT_ONCE, None], len(_Z), axis=1)
        for exposure in shaking.exposures:
            rows = slice(*np.searchsorted(exposure.component, [low, low + _ROWS_AT_ONCE]))
            sigma = np.hypot(shaking.between, exposure.within[rows])[:, None]
            np.add.at(
                hazard,
                exposure.component[rows] - low,
                exposure.hazard(rows, exposure.median[rows, None] * np.exp(sigma * _Z)),
            )
        p_fail[low : low + _ROWS_AT_ONCE] = -np.expm1(-hazard) @ _MASS
    long = np.zeros(count, dtype=bool)
    for exposure in shaking.exposures:
        apart = np.linalg.norm(exposure.points - _anchors(exposure), axis=1)
        long[exposure.component[apart > _SHORT * shaking.range_m[exposure.intensity]]] = True
    if long.any():
        own = [
            _rows(e, np.flatnonzero(long[e.component])).moved(np.cumsum(long) - 1)
            for e in shaking.exposures
        ]
        true = replace(shaking, exposures=own, steady=shaking.steady[long])
        as_one = replace(true, exposures=[replace(e, points=_anchors(e)) for e in own])
        p_fail[long] += _sampled(true, seed) - _sampled(as_one, seed)
    return np.clip(p_fail, 0, 1)


def _anchors(exposure: Exposure) -> Floats:
    """For each row, the place of its component's middle row."""
    first = first_by(exposure.component)
    size = np.diff(first, append=len(exposure.component))
    return np.asarray(exposure.points[np.repeat(first + size // 2, size)])


def _sampled(shaking: Shaking, seed: int) -> Floats:
    total = np.zeros(len(shaking.steady))
    for block in range(_CORRECTING_BLOCKS):
        hazards = shaking.hazards(seed, block)
        for low in range(0, len(total), _ROWS_AT_ONCE):
            rows = slice(low, low + _ROWS_AT_ONCE)
            total[rows] -= np.expm1(-hazards(rows)).sum(axis=1)
    return total / (_CORRECTING_BLOCKS * BLOCK)
