"""One value from each sweep's band: its level at zero frequency, under a trend that the sweeps share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from schottkylab.analysis.cv.readings import Readings
from schottkylab.analysis.deembed import Deembedded
from schottkylab.analysis.deembed.grids import SAME_FREQUENCY
from schottkylab.analysis.deembed.noise import trace_noise
from schottkylab.analysis.fitting import Fit, fit_linear, has_structure, point_noise, robust_deviation
from schottkylab.analysis.uncertain import Source
from schottkylab.core.arrays import Complexes, Floats, Mask
from schottkylab.core.measurement import Measurement

_SIGNIFICANT = 3.5
_FEWEST_POINTS = 5
_GLITCH = 8.0
_LEAST_SCATTER, _LEAST_LEVEL = 1e-6, 1e-30


@dataclass(frozen=True, eq=False)
class Band:
    """The part of one de-embedded sweep that lies in a band."""

    source: Deembedded
    index: int
    points: Mask

    @property
    def sweep(self) -> Measurement:
        return self.source.measurements[self.index]

    @cached_property
    def omega(self) -> Floats:
        return 2 * np.pi * self.sweep.frequency[self.points]

    @cached_property
    def s(self) -> Complexes:
        return self.sweep.s[self.points]

    @cached_property
    def noise(self) -> Floats:
        return trace_noise(self.sweep)[self.points]

    @cached_property
    def with_variants(self) -> Complexes:
        """`s`, then `s` in each variant of the de-embedding."""
        return np.array([self.s, *(variant[self.index].s[self.points] for variant in self.source.variants())])


def bands(source: Deembedded, ends: tuple[float, float]) -> dict[Measurement, Band]:
    """The sweeps that have points between these frequencies."""
    low, high = ends[0] * (1 - SAME_FREQUENCY), ends[1] * (1 + SAME_FREQUENCY)
    return {
        sweep: Band(source, index, inside)
        for index, sweep in enumerate(source.measurements)
        if (inside := (sweep.frequency >= low) & (sweep.frequency <= high)).any()
    }


class Trace(NamedTuple):
    """A quantity that would be flat in an ideal circuit."""

    omega: Floats
    cases: Floats
    """A row for the measurement, then one for each variant of the de-embedding."""
    noise: Floats
    """Only its proportions count."""


@dataclass(frozen=True)
class Levels:
    readings: Readings
    drift: float
    """How far single frequencies lie from their band's mean, beyond noise, as a fraction."""
    misfit: float
    """What the trend leaves of that."""


def levels(traces: Sequence[Trace]) -> Levels:
    """Fit y = level + (a + b level + c level^2) w^2 + d w^4, with a level for each trace and a to d for all.

    For an elastance 1/C, a is minus the series inductance, b comes from inductance outside a shunt capacitance, and
    c from inductance in series with the junction alone.
    """
    stack = _Stack([_without_glitches(trace) for trace in traces])
    means, centred = stack.means(stack.cases), stack.centred(stack.cases)
    columns, fit, significant = _trend(stack, means[0, stack.owner], centred)
    leverage = stack.means(columns).T
    cases = means - centred @ fit.influence.T @ leverage.T

    shared = {Source("de-embedding", index): case - cases[0] for index, case in enumerate(cases[1:])}
    scatter = _own_scatter(stack, fit)
    if scatter is not None and len(columns):
        modes = leverage @ fit.error_modes * scatter
        shared |= {Source("trend", (stack, index)): shift for index, shift in enumerate(modes.T)}
    noise = None if scatter is None else scatter / np.sqrt(stack.total(stack.weights**2))
    relative = 1 / (stack.weights * np.maximum(np.abs(means[0, stack.owner]), _LEAST_LEVEL))
    misfit = _smooth_part(stack, fit.residuals, relative)
    drift = np.abs((centred[0] + fit.residuals) * relative).max() if significant else 0.0
    return Levels(Readings(cases[0], noise, shared), float(drift + misfit), misfit)


def trace_of(band: Band, quantity: Callable[[Complexes], Floats], gain: Floats) -> Trace:
    """`gain` is the quantity's noise for a noise of one in S."""
    return Trace(band.omega, quantity(band.with_variants), band.noise * gain)


def _without_glitches(trace: Trace) -> Trace:
    values = trace.cases[0]
    if len(values) < 2 * _FEWEST_POINTS:
        return trace
    # Two passes, since a glitch of any size pulls the first fit and so hides lesser ones.
    keep = np.isfinite(values)
    design = np.vander((trace.omega / trace.omega[-1]) ** 2, 3) / trace.noise[:, None]
    for _ in range(2):
        misfit = np.abs(design @ fit_linear(design[keep], (values / trace.noise)[keep]).values - values / trace.noise)
        keep = misfit <= _GLITCH * robust_deviation(misfit[keep])
    return Trace(trace.omega[keep], trace.cases[:, keep], trace.noise[keep])


class _Stack:
    """Traces end to end. Taking out each one's mean leaves a small fit, however many traces there are."""

    def __init__(self, traces: Sequence[Trace]) -> None:
        lengths = [len(trace.omega) for trace in traces]
        self.omega = np.concatenate([trace.omega for trace in traces])
        self.cases = np.concatenate([trace.cases for trace in traces], axis=1)
        self.weights = 1 / np.concatenate([trace.noise for trace in traces])
        self.starts = np.cumsum([0, *lengths[:-1]])
        self.owner = np.repeat(np.arange(len(traces)), lengths)

    def total(self, rows: Floats) -> Floats:
        return np.add.reduceat(rows, self.starts, axis=-1)

    def means(self, rows: Floats) -> Floats:
        return self.total(rows * self.weights**2) / self.total(self.weights**2)

    def centred(self, rows: Floats) -> Floats:
        """Less each trace's mean, and weighted."""
        return (rows - self.means(rows)[..., self.owner]) * self.weights


def _trend(stack: _Stack, level: Floats, centred: Floats) -> tuple[Floats, Fit, bool]:
    """The terms that are taken, their fit, and whether any stands out of the noise.

    Each term costs precision, so it must stand out, with two exceptions. The first costs little over an octave, and
    leaving it out would bias the result unseen. And a circuit with enough inductance to need two terms has them all.
    """
    squared, offset = (stack.omega / stack.omega.max()) ** 2, level / (np.abs(level).max() or 1.0)
    terms = [squared * (offset - offset.mean()) ** power for power in range(min(3, len(stack.starts)))]
    columns, significant = np.empty((0, len(squared))), False
    fit = Fit(np.empty(0), -centred[0], columns.T)
    for index, term in enumerate([*terms, squared**2]):
        wider = np.vstack([columns, term])
        trial = fit_linear(stack.centred(wider).T, centred[0])
        scatter = _own_scatter(stack, trial)
        if scatter is None:
            break
        influence = trial.influence[-1]
        spread = np.linalg.norm(np.append(scatter * influence, (centred[1:] - centred[0]) @ influence))
        stands_out = abs(trial.values[-1]) > _SIGNIFICANT * spread
        if stands_out or len(columns) >= 2 or (index == 0 and squared.min() <= 0.25):
            columns, fit, significant = wider, trial, significant or bool(stands_out)
    return columns, fit, significant


def _own_scatter(stack: _Stack, fit: Fit) -> float | None:
    """The weighted noise of one point; None if there are too few to tell.

    What all traces share at a frequency is left out, if they share frequencies. That is the structures' noise, which
    the variants carry.
    """
    residuals, freedom = fit.residuals, len(stack.omega) - len(stack.starts) - len(fit.values)
    _, place, counts = np.unique(stack.omega, return_inverse=True, return_counts=True)
    if freedom - len(counts) >= _FEWEST_POINTS:
        residuals, freedom = residuals - (np.bincount(place, residuals) / counts)[place], freedom - len(counts) + 1
    if freedom < _FEWEST_POINTS:
        return None
    return max(float(np.sqrt(residuals @ residuals / freedom)), _LEAST_SCATTER)


def _smooth_part(stack: _Stack, residuals: Floats, relative: Floats) -> float:
    """The largest rms misfit of a trace beyond its noise, as a fraction of its level."""
    pieces = zip(np.split(residuals, stack.starts[1:]), np.split(relative, stack.starts[1:]), strict=True)
    misfits = [
        np.sqrt(np.mean(piece**2) - point_noise(piece) ** 2) * np.median(scale)
        for piece, scale in pieces
        if has_structure(piece)
    ]
    return float(max(misfits, default=0.0))
