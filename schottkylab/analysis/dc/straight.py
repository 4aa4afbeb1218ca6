"""The straight part of ln I against V: finding it, and fitting the junction's law to it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from schottkylab.analysis.fitting import Fit, fit_linear
from schottkylab.core.arrays import Floats, Indices, Mask
from schottkylab.core.errors import AnalysisError

_MOST_EDGES = 40
_STRAIGHTNESS = ((0.0015, 9.0), (0.004, 1.5), (0.01, 1.5), (0.02, 1.5), (0.04, 1.5))
"""The rms distance from a line in units of E0, and the least rise in ln I. The first pair that finds a part holds."""
_LARGEST_E0 = 0.3
_LARGEST_KNEE_V = 4.0
"""A steep rise beyond this voltage is breakdown."""
_DECADE = np.log(10)

_Term = Callable[[Floats, Floats], Floats]


@dataclass(frozen=True, eq=False)
class StraightPart:
    """V = E0 ln(1 + I / Is) over `window`."""

    window: Mask
    e0: float
    log_i_sat: float
    covariance: Floats
    """Of `e0` and `log_i_sat`."""
    scatter: float
    """Of one reading, in volts."""

    def voltage(self, current: Floats) -> Floats:
        return self.e0 * np.logaddexp(0.0, np.log(current) - self.log_i_sat)


def find_straight_part(voltage: Floats, current: Floats, max_current: float) -> StraightPart:
    """Search positive points, in order of rising voltage. Raises `AnalysisError` if no part is exponential.

    The part ends at `max_current` if that leaves three decades; a large diode's lies higher.
    """
    window = _widest_line(voltage, np.log(current))
    i_sat = np.exp(_plain_line(voltage[window], np.log(current[window]))[1])
    if i_sat > 1e-3 * current[window].min():
        # Currents this close to Is curve away from the line unless the "-1" is kept.
        i_sat = np.exp(_fit_law(voltage[window], current[window], []).values[1])
        window = _widest_line(voltage, np.log(current + i_sat))
    cool = window & (current <= max_current)
    if cool.sum() >= 4 and np.ptp(np.log(current[cool])) >= 3 * _DECADE:
        window = cool
    return fit_straight_part(voltage, current, window)


def fit_straight_part(voltage: Floats, current: Floats, window: Mask) -> StraightPart:
    """Fit the law within `window`.

    What is left of the bend and of leakage at its ends would bias the line, so these two terms are fitted along with
    it wherever the data can tell them from the line.
    """
    v, i = voltage[window], current[window]
    if len(np.unique(i)) < 3:
        raise AnalysisError("fewer than three points lie in the fit window")
    decades = np.ptp(np.log10(i))
    wide = decades >= 4 and len(i) >= 20
    kept: list[_Term] = [_bend, _leakage] if decades >= 2 and len(i) >= 8 else [_bend] if len(i) >= 5 else []
    fit = _fit_law(v, i, kept)
    if kept and not wide:
        clear = np.abs(fit.values[2:]) > 4 * fit.uncertainties[2:]
        if not clear.all():
            fit = _fit_law(v, i, [term for term, keep in zip(kept, clear, strict=True) if keep])
    e0, log_i_sat = fit.values[:2]
    if not 0 < e0 < _LARGEST_E0:
        raise AnalysisError("the current does not rise exponentially with voltage")
    return StraightPart(window, float(e0), float(log_i_sat), fit.covariance[:2, :2], fit.scatter)


def _bend(current: Floats, shape: Floats) -> Floats:
    return current


def _leakage(current: Floats, shape: Floats) -> Floats:
    """In proportion to V / (I + Is), where `shape` is V / E0."""
    return shape * np.exp(shape.min() - shape)


def _plain_line(voltage: Floats, log_current: Floats) -> tuple[float, float]:
    """E0 and ln Is, without the "-1"."""
    centred = log_current - log_current.mean()
    e0 = centred @ voltage / (centred @ centred)
    if not e0 > 0:
        raise AnalysisError("the current does not rise with voltage")
    return e0, log_current.mean() - voltage.mean() / e0


def _fit_law(voltage: Floats, current: Floats, terms: list[_Term]) -> Fit:
    """Gauss-Newton steps in ln Is. The law is linear in all else, and in ln Is too while Is is small."""
    log_current = np.log(current)
    e0, log_i_sat = _plain_line(voltage, log_current)
    for _ in range(30):
        shape = np.logaddexp(0.0, log_current - log_i_sat)
        columns = [shape, e0 * np.expm1(-shape), *(term(current, shape) for term in terms)]
        fit = fit_linear(np.column_stack(columns), voltage)
        step = float(np.clip(fit.values[1] * e0 / fit.values[0], -10, 10))
        e0, log_i_sat = fit.values[0], log_i_sat + step
        if abs(step) < 1e-5 or e0 <= 0:
            break
    return Fit(np.array([e0, log_i_sat, *fit.values[2:]]), fit.residuals, fit.jacobian)


def _widest_line(voltage: Floats, log_current: Floats) -> Mask:
    """The run of points that spans the most current while it stays straight, with a preference for steep ones."""
    count = len(voltage)
    if count < 4:
        raise AnalysisError("it has fewer than four good forward points")
    edges = _edges(log_current)
    first, last = edges[_pairs(len(edges))]
    slope, rms, mean_voltage = _line_fits(voltage, log_current, first, last)
    rise = log_current[last] - log_current[first]
    with np.errstate(invalid="ignore"):
        # Through a resistor dV/dlnI equals V; through a junction it is far smaller.
        exponential = (slope > 0) & (slope < np.minimum(_LARGEST_E0, mean_voltage / 1.8))
    eligible = exponential & (last - first >= (3 if count >= 12 else 2))
    eligible &= voltage[first] < _LARGEST_KNEE_V
    noise = _reading_noise(voltage, log_current)
    for tolerance, least_rise in _STRAIGHTNESS:
        close = rms <= np.clip(1.5 * noise, tolerance * slope, 0.3 * slope)
        straight = np.flatnonzero(eligible & close & (rise >= least_rise))
        if straight.size:
            best = straight[np.argmax(rise[straight] / slope[straight] ** 1.5)]
            return (np.arange(count) >= first[best]) & (np.arange(count) <= last[best])
    raise AnalysisError("the current does not rise exponentially with voltage")


@cache
def _pairs(count: int) -> Indices:
    return np.array(np.triu_indices(count, k=1))


def _edges(log_current: Floats) -> Indices:
    """Where a window may start or end: every point, or for a long sweep some that are spread evenly in ln I."""
    if len(log_current) <= _MOST_EDGES:
        return np.arange(len(log_current))
    envelope = np.maximum.accumulate(log_current)
    return np.unique(np.searchsorted(envelope, np.linspace(envelope[0], envelope[-1], _MOST_EDGES)))


def _line_fits(voltage: Floats, log_current: Floats, first: Indices, last: Indices) -> tuple[Floats, Floats, Floats]:
    """The slope, rms residual and mean voltage of a line through each window, from running sums."""
    x, y = log_current - log_current.mean(), voltage - voltage.mean()
    sums = np.zeros((5, len(x) + 1))
    np.cumsum([x, y, x * x, x * y, y * y], axis=1, out=sums[:, 1:])
    points = last - first + 1
    mean_x, mean_y, xx, xy, yy = (sums[:, last + 1] - sums[:, first]) / points
    with np.errstate(all="ignore"):
        slope = (xy - mean_x * mean_y) / (xx - mean_x**2)
        variance = (yy - mean_y**2 - slope * (xy - mean_x * mean_y)) * points / (points - 2)
        return slope, np.sqrt(np.abs(variance)), mean_y + voltage.mean()


def _reading_noise(voltage: Floats, log_current: Floats) -> float:
    """In volts: how far points typically lie from the line through their neighbours, clear of the noise floor."""
    above_floor = np.flatnonzero(log_current > log_current.min() + 0.25 * np.ptp(log_current))
    order = above_floor[np.argsort(log_current[above_floor])]
    x, y = log_current[order], voltage[order]
    gaps = x[2:] - x[:-2]
    if np.count_nonzero(gaps) < 8:
        return 0.0
    share = (x[1:-1] - x[:-2])[gaps > 0] / gaps[gaps > 0]
    offsets = (y[1:-1] - y[:-2])[gaps > 0] - share * (y[2:] - y[:-2])[gaps > 0]
    return float(np.median(np.abs(offsets) / np.sqrt(1 + share**2 + (1 - share) ** 2)) / 0.6745)
