"""Fitting C(V) = Cj0 / (1 - V/Vbi)^m + Cp to readings, of which some may be junk."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from schottkylab.analysis.cv.readings import Readings
from schottkylab.analysis.fitting import Fit, fit_nonlinear, has_structure, robust_deviation
from schottkylab.core.arrays import Floats, Mask, Reals
from schottkylab.core.errors import AnalysisError
from schottkylab.models.junction import junction_capacitance

ABRUPT = 0.5
NO_LAW = "the capacitance does not follow a depletion law: check the contact, or set cv_window"
_START_VBI = np.geomspace(0.1, 10, 25)
_START_M = np.array([0.25, 0.33, 0.5, 0.7, 1.0, 2.0])
_START_POINTS = 200
_SCREENING_STEPS = 12
_SPARE_POINTS = 3
"""With fewer points to spare, neither junk nor another m can be told."""
_OUTLIER_SIGMAS = 5.0
_HARMLESS = 2e-3
"""A reading within this fraction of the curve's swing is kept, however small the noise."""
_NEAR_MISS = 0.05
_REJECTS_ABRUPT = 1e-4
_EXACT = 1e-6


@dataclass(frozen=True, eq=False)
class Law:
    """The curve, in values that the data fix well: C(0) and dC/dV at 0 V, in units of `scale`; ln Vbi; perhaps m.

    A held Cp takes the slope away.
    """

    scale: float
    held_m: float | None
    held_cp: float | None

    def physical(self, total: Reals, *others: Reals) -> tuple[Reals, ...]:
        """Cj0, Vbi, m and Cp."""
        log_vbi, m = (others[-1], self.held_m) if self.held_m else others[-2:]
        vbi = np.exp(log_vbi)
        if self.held_cp is not None:
            return total * self.scale - self.held_cp, vbi, m, self.held_cp
        cj0 = others[0] * vbi / m * self.scale
        return cj0, vbi, m, total * self.scale - cj0

    def at(self, voltage: Floats, values: Floats) -> Floats:
        cj0, vbi, m, cp = self.physical(*values)
        return np.asarray(junction_capacitance(voltage, cj0, vbi, m) + cp)

    def slopes(self, voltage: Floats, values: Floats) -> Floats:
        """The derivative of `at` by each value."""
        step = 1e-5
        nudged = values[:, None, None] + step * np.eye(len(values))[:, None, :] * np.array([1, -1])[:, None, None, None]
        return (self.at(voltage[:, None], nudged[0]) - self.at(voltage[:, None], nudged[1])) / (2 * step)


@dataclass(frozen=True, eq=False)
class LawFit:
    law: Law
    fit: Fit
    used: Mask
    weights: Floats
    """Of the points that were used."""
    whiten: Callable[[Floats], Floats]
    by_bias: Floats
    """The residuals with repeats averaged, since neighbours at one bias would pass a smooth misfit off as noise."""

    @property
    def influence(self) -> Floats:
        """How the values follow the weighted readings."""
        return self.whiten(self.fit.influence.T).T

    def released(self, voltage: Floats) -> "LawFit":
        """The same curve through the same voltages, with the sensitivities that it would have were m free."""
        law, values = replace(self.law, held_m=None), np.append(self.fit.values, self.law.held_m or ())
        fit = Fit(values, self.fit.residuals, self.whiten(law.slopes(voltage, values) * self.weights[:, None]))
        return replace(self, law=law, fit=fit)


def fit_law(voltage: Floats, readings: Readings, held_m: float | None, held_cp: float | None) -> LawFit:
    """The fit without its outliers. Unless m is given, it is 0.5 until the data clearly reject that."""
    if len(np.unique(voltage)) < 3:
        raise AnalysisError("fewer than three biases give a capacitance: measure more, in reverse")
    problem = _Problem(voltage, readings, held_cp)
    try:
        held = problem.screened(held_m or ABRUPT)
    except AnalysisError as error:
        raise AnalysisError(NO_LAW) from error
    if held_m is not None or len(np.unique(voltage)) < 4 + (2 if readings.noise is None else 1):
        return held
    try:
        if problem.rejects_abrupt(held.used, held):
            return problem.screened(None)
        # The ends of a curve with another m may have passed for junk.
        if len(np.unique(voltage[~held.used])) >= _SPARE_POINTS:
            free = problem.screened(None)
            if len(np.unique(voltage[free.used & ~held.used])) >= _SPARE_POINTS:
                return free if problem.rejects_abrupt(free.used, held) else held
    except AnalysisError:
        # With m free the fit runs away where the data hardly curve. The held fit then stands, with its warnings.
        pass
    return held


class _Problem:
    def __init__(self, voltage: Floats, readings: Readings, held_cp: float | None) -> None:
        self.voltage, self.readings, self.capacitance = voltage, readings, readings.values
        self.noise_known, self.held_cp = readings.noise is not None, held_cp
        low, self.scale, high = np.quantile(self.capacitance, [0.1, 0.5, 0.9])
        self.swing = high - low
        self.scale = max(abs(self.scale), self.swing)
        if self.swing <= 0:
            raise AnalysisError("the capacitance does not change with bias: check the contact and the bias source")
        self.weights = readings.weights if self.noise_known else readings.weights / self.scale

    def fitted(self, law: Law, used: Mask, start: Floats) -> LawFit:
        voltage, capacitance, weights = self.voltage[used], self.capacitance[used], self.weights[used]
        whiten = self.readings.take(used).whitener()
        fit = fit_nonlinear(
            lambda values: whiten((law.at(voltage, values) - capacitance) * weights),
            start,
            lambda values: whiten(law.slopes(voltage, values) * weights[:, None]),
        )
        _, bias, counts = np.unique(voltage, return_inverse=True, return_counts=True)
        return LawFit(law, fit, used, weights, whiten, np.bincount(bias, fit.residuals) / np.sqrt(counts))

    def screened(self, held_m: float | None) -> LawFit:
        """From a start that junk cannot move, fit the points that agree with the curve until they stay the same."""
        law = Law(self.scale, held_m, self.held_cp)
        start = self._robust_start(law)
        everything = np.ones(len(self.voltage), dtype=bool)
        if len(np.unique(self.voltage)) < len(start) + _SPARE_POINTS:
            return self.fitted(law, everything, start)
        misses = np.abs(law.at(self.voltage, start) - self.capacitance)
        used = misses <= max(10 * np.median(misses), 5 * _HARMLESS * self.swing)
        for _ in range(_SCREENING_STEPS):
            result = self.fitted(law, used, start)
            start, used = result.fit.values, self._agreeing(result)
            if np.array_equal(used, result.used) or len(np.unique(self.voltage[used])) <= len(start):
                break
        if result.used.all() or not has_structure(result.by_bias):
            return result
        # Where the law itself does not quite fit, a near miss is more of the same, and not junk.
        near = np.abs(law.at(self.voltage, start) - self.capacitance) <= _NEAR_MISS * self.swing
        return replace(self.fitted(law, result.used | near, start), by_bias=result.by_bias)

    def rejects_abrupt(self, used: Mask, held: LawFit) -> bool:
        """An F test of m = 0.5 on these points."""
        from scipy.special import fdtrc

        abrupt = held.fit if used is held.used else self.fitted(held.law, used, held.fit.values).fit
        free = self.fitted(replace(held.law, held_m=None), used, np.append(abrupt.values, ABRUPT)).fit
        gain = abrupt.residuals @ abrupt.residuals - free.residuals @ free.residuals
        if free.freedom < 1 or np.abs(abrupt.residuals / self.weights[used]).max() < _EXACT * self.swing:
            return False
        if self.noise_known:
            return bool(fdtrc(1, 1000, gain / max(1.0, free.scatter**2)) < _REJECTS_ABRUPT)
        return bool(fdtrc(1, free.freedom, gain / free.scatter**2) < _REJECTS_ABRUPT)

    def _robust_start(self, law: Law) -> Floats:
        """The best of a grid of shapes, each scaled by Theil's median slope and judged by its median miss."""
        order = np.argsort(self.voltage, kind="stable")[:: len(self.voltage) // _START_POINTS + 1]
        voltage, capacitance = self.voltage[order], self.capacitance[order] / self.scale
        vbi, m = (grid.reshape(-1, 1) for grid in np.meshgrid(_START_VBI, law.held_m or _START_M))
        shapes = np.asarray(junction_capacitance(voltage, 1.0, vbi, m))
        apart = len(voltage) // 2
        pairs = np.flatnonzero(voltage[apart:] > voltage[:-apart])
        rise = capacitance[pairs + apart] - capacitance[pairs]
        cj0 = np.median(rise / (shapes[:, pairs + apart] - shapes[:, pairs]), axis=1, keepdims=True)
        cp = np.median(capacitance - cj0 * shapes, axis=1, keepdims=True)
        if law.held_cp is not None:
            cp = np.full_like(cp, law.held_cp / self.scale)
            cj0 = np.median((capacitance - cp) / shapes, axis=1, keepdims=True)
        best = np.argmin(np.quantile(np.abs(cj0 * shapes + cp - capacitance), 0.7, axis=1))
        start = np.hstack([cj0 + cp, cj0 * m / vbi, np.log(vbi), m])[best]
        return start[[True, law.held_cp is None, True, not law.held_m]]

    def _agreeing(self, result: LawFit) -> Mask:
        """Which points lie as near the curve as their noise, and its own uncertainty there, allow."""
        law, fit = result.law, result.fit
        with np.errstate(all="ignore"):
            misses = np.abs(law.at(self.voltage, fit.values) - self.capacitance)
            slopes = law.slopes(self.voltage, fit.values) * self.weights[:, None]
        scores = misses * self.weights
        scores[result.used], slopes[result.used] = np.abs(fit.residuals), fit.jacobian
        leverage = np.abs(np.sum(slopes @ (fit.influence @ fit.influence.T) * slopes, axis=1))
        # A point that is in the fit pulls the curve to itself; one that is not must allow for the curve's error.
        spread = np.sqrt(np.where(result.used, np.maximum(1 - leverage, 1e-3), 1 + leverage))
        scores /= spread
        scatter = max(robust_deviation(scores[result.used]), float(self.noise_known))
        limit = _OUTLIER_SIGMAS * scatter * (1 if self.noise_known else 1 + 6 / max(fit.freedom, 1))
        agreeing = (scores <= limit) | (misses / np.minimum(spread, 1) ** 2 <= _HARMLESS * self.swing)
        # One bad point spoils its neighbours' scores too, so only the worst leave at each step.
        doubtful = result.used & ~agreeing
        return agreeing | (doubtful & (scores < 0.9 * scores[doubtful].max(initial=0.0)))
