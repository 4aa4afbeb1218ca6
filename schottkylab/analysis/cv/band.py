"""One value from each sweep's band: its level at zero frequency, under a trend that the sweeps share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from schottkylab.analysis.cv.readings import Readings
from schottkylab.analysis.deembed import Deembedded
from schottkylab.analysis.deembed.grids import SAME_FREQUENCY
from schottkylab.analysis.deembed.noise import trace_noise
from schottkylab.analysis.fitting import Fit, fit_linear, has_structure, point_noise
from schottkylab.analysis.uncertain import Source
from schottkylab.core.arrays import Complexes, Floats, Mask
from schottkylab.core.measurement import Measurement

_SIGNIFICANT = 3.0
_FEWEST_POINTS = 5
_GLITCH = 8.0
_LEAST_OWN_NOISE = 0.3


@dataclass(frozen=True, eq=False)
class Band:
    """The part of one de-embedded sweep that lies in a band."""

    source: Deembedded
    index: int
    points: Mask

    @property
    def sweep(self) -> Measurement:
        return self.source.measurements[self.index]

    @property
    def omega(self) -> Floats:
        return 2 * np.pi * self.sweep.frequency[self.points]

    @property
    def s(self) -> Complexes:
        return self.sweep.s[self.points]

    @property
    def noise(self) -> Floats:
        return trace_noise(self.sweep)[self.points]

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
    """Fit y = level + a w^2 + b level w^2 + c w^4, with a level for each trace and a, b and c for all.

    For an elastance 1/C, a is minus the series inductance, and b comes from inductance outside a shunt capacitance.
    Each term costs precision, so it is taken only if the data call for it.
    """
    traces = [_without_glitches(trace) for trace in traces]
    stack = _Stack(traces)
    means = stack.means(stack.cases)
    centred = stack.centred(stack.cases)
    squared = (stack.omega / stack.omega.max()) ** 2
    terms = [squared, *([squared * means[0, stack.owner]] if len(traces) > 1 else []), squared**2]
    columns, fit = _significant_terms(stack, terms, centred[0])
    leverage = stack.means(columns).T
    cases = means - centred @ fit.influence.T @ leverage.T

    key = object()
    shared = {Source("de-embedding", index): case - cases[0] for index, case in enumerate(cases[1:])}
    scatter = _own_scatter(stack, fit, centred)
    if scatter is not None and len(columns):
        modes = np.linalg.qr(fit.influence.T, mode="r").T * scatter
        shared |= {Source("trend", (key, index)): shift for index, shift in enumerate((leverage @ modes).T)}
    noise = None if scatter is None else scatter / np.sqrt(stack.total(stack.weights**2))
    relative = 1 / (stack.weights * np.abs(means[0, stack.owner]))
    misfit = _smooth_part(stack, fit.residuals, relative)
    drift = np.abs((centred[0] + fit.residuals) * relative).max()
    return Levels(Readings(cases[0], noise, shared), float(drift + misfit), misfit)


def trace_of(band: Band, quantity: Callable[[Complexes], Floats], gain: Floats) -> Trace:
    """`gain` is the quantity's noise for a noise of one in S."""
    return Trace(band.omega, quantity(band.with_variants()), band.noise * gain)


def _without_glitches(trace: Trace) -> Trace:
    values = trace.cases[0]
    if len(values) < 2 * _FEWEST_POINTS:
        return trace
    # Two passes, since a glitch of any size pulls the first fit and so hides lesser ones.
    keep = np.isfinite(values)
    design = np.vander((trace.omega / trace.omega[-1]) ** 2, 3) / trace.noise[:, None]
    for _ in range(2):
        misfit = np.abs(design @ fit_linear(design[keep], (values / trace.noise)[keep]).values - values / trace.noise)
        keep = misfit <= _GLITCH * 1.48 * np.median(misfit[keep])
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
        self.freedom = len(self.omega) - len(traces)

    def total(self, rows: Floats) -> Floats:
        return np.add.reduceat(rows, self.starts, axis=-1)

    def means(self, rows: Floats) -> Floats:
        return self.total(rows * self.weights**2) / self.total(self.weights**2)

    def centred(self, rows: Floats) -> Floats:
        """Less each trace's mean, and weighted."""
        return (rows - self.means(rows)[..., self.owner]) * self.weights


def _significant_terms(stack: _Stack, terms: list[Floats], data: Floats) -> tuple[Floats, Fit]:
    columns = np.empty((0, len(data)))
    fit = Fit(np.empty(0), -data, columns.T)
    for term in terms:
        wider = np.vstack([columns, term])
        freedom = stack.freedom - len(wider)
        if freedom < _FEWEST_POINTS:
            break
        trial = fit_linear(stack.centred(wider).T, data)
        left = trial.residuals @ trial.residuals
        if fit.residuals @ fit.residuals - left > _SIGNIFICANT**2 * left / freedom:
            columns, fit = wider, trial
    return columns, fit


def _own_scatter(stack: _Stack, fit: Fit, centred: Floats) -> float | None:
    """The weighted noise of one point, less the structures' noise: that is in the variants, and would count twice."""
    freedom = stack.freedom - len(fit.values)
    if freedom < _FEWEST_POINTS:
        return None
    total = fit.residuals @ fit.residuals
    common = np.sum((centred[1:] - centred[0]) ** 2)
    return float(np.sqrt(max(total - common, _LEAST_OWN_NOISE**2 * total) / freedom)) or None


def _smooth_part(stack: _Stack, residuals: Floats, relative: Floats) -> float:
    """The largest rms misfit of a trace beyond its noise, as a fraction of its level."""
    pieces = zip(np.split(residuals, stack.starts[1:]), np.split(relative, stack.starts[1:]), strict=True)
    misfits = [
        np.sqrt(np.mean(piece**2) - point_noise(piece) ** 2) * np.median(scale)
        for piece, scale in pieces
        if has_structure(piece)
    ]
    return float(max(misfits, default=0.0))
