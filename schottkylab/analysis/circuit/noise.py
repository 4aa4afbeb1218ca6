"""The noise in S-parameters, estimated from the sweeps themselves, and what a fit leaves beyond it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from schottkylab.core.arrays import Complexes, Floats

FEWEST_POINTS = 6
_LEAST_NOISE = 1e-6
"""About the rounding in a Touchstone file. Noise-free simulated data are not held to more."""
_SAMPLES_IN_A_WINDOW = 800
_NARROWEST_WINDOW = 9
_GAP_IN_STEPS = 5
_GAP_SHARE = 0.05
_STRETCHES_IN_A_SWEEP = 8
_MOST_RATIO = 1.25
_MOST_WANDER = 2.5


def bands(frequency: Floats) -> list[slice]:
    """The stretches of a rising grid between its gaps, such as the one from 50 to 75 GHz."""
    steps = np.diff(frequency)
    beside = np.maximum(np.r_[np.inf, steps[:-1]], np.r_[steps[1:], np.inf])
    gaps = np.flatnonzero((steps > _GAP_IN_STEPS * beside) & (steps > _GAP_SHARE * frequency[1:])) + 1
    edges = [0]
    for gap in gaps:
        if min(gap - edges[-1], len(frequency) - gap) >= FEWEST_POINTS:
            edges.append(int(gap))
    return list(map(slice, edges, [*edges[1:], len(frequency)]))


def noise_in(s: Complexes, frequency: Floats, order: int) -> Floats:
    """The standard deviation of each part of `s` (sweeps, points, ports, ports), shaped (sweeps, points).

    Differences of this even `order` along frequency remove what is smooth. The sweeps share the noise's course over
    frequency, and each has its own level.
    """
    window = max(_SAMPLES_IN_A_WINDOW // (2 * s[:, 0].size), _NARROWEST_WINDOW)
    parts = []
    for band in bands(frequency):
        rough = np.diff(s[:, band], order, axis=1)
        variance = np.mean(np.abs(rough) ** 2, axis=(2, 3)) / (2 * math.comb(2 * order, order)) + _LEAST_NOISE**2
        level = variance.mean(axis=1, keepdims=True)
        course = _running_mean((variance / level).mean(axis=0), window)
        level = (variance / course).mean(axis=1, keepdims=True)
        parts.append(np.sqrt(level * np.pad(course, order // 2, mode="edge")))
    return np.concatenate(parts, axis=1)


def _running_mean(series: Floats, window: int) -> Floats:
    centres, total = np.arange(len(series)), np.r_[0.0, np.cumsum(series)]
    low, high = np.maximum(centres - window // 2, 0), np.minimum(centres + window // 2 + 1, len(series))
    return np.maximum((total[high] - total[low]) / (high - low), 1e-12)


@dataclass(frozen=True)
class Misfit:
    """Two measures of residuals, each 1 for pure noise."""

    ratio: float
    """Their rms over the noise."""
    wander: float
    """The variance of their means over stretches of a sweep, over what noise gives. It sees a far smaller misfit."""

    @classmethod
    def of(cls, weighted: Iterable[Floats]) -> "Misfit":
        """From residuals in units of the noise, each shaped (sweeps, points, parts)."""
        squares, means = [], []
        for residuals in weighted:
            stretches = np.array_split(residuals, min(_STRETCHES_IN_A_SWEEP, residuals.shape[1]), axis=1)
            squares.append(residuals.ravel() ** 2)
            means += [stretch.sum(axis=1).ravel() ** 2 / stretch.shape[1] for stretch in stretches]
        return cls(float(np.sqrt(np.concatenate(squares).mean())), float(np.concatenate(means).mean()))

    @property
    def misses_floor(self) -> bool:
        return self.ratio > _MOST_RATIO

    @property
    def has_structure(self) -> bool:
        return self.wander > _MOST_WANDER
