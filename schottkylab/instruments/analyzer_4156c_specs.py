"""What a 4156C can do, which points a sweep has, and how long they take (4155C/4156C User's Guide, volume 2)."""

import math
import statistics

import numpy as np

from schottkylab.core.errors import LimitError
from schottkylab.core.quantities import format_quantity
from schottkylab.instruments.driver import require_within
from schottkylab.instruments.setups import Bias, Forced, IVSweep

LONG_CYCLES = 16
"""Power-line cycles in a long integration."""
MOST_CURRENT = 0.1

_LEAST_CURRENT = 1e-14
_MOST_VOLTAGE = 100.0
_LEAST_COMPLIANCE = {"current": 1e-3, "voltage": 1e-13}
_MOST_POINTS = 1001
_SHORT_S = 640e-6
_MOST_CYCLES = 100
_STRETCH = {1e-11: 50, 1e-10: 10, 1e-9: 5}
"""The factor by which each low current range lengthens an integration."""
_POINT_OVERHEAD_S = 0.005


def check_bias(bias: Bias) -> None:
    _check_output(bias.force, bias.value, bias.compliance)


def check_sweep(sweep: IVSweep) -> None:
    for end in (sweep.start, sweep.stop):
        _check_output(sweep.force, end, sweep.compliance)
    require_within("the 4156C's hold time", sweep.hold, 0, 655.35, "s")
    require_within("the 4156C's delay", sweep.delay, 0, 65.535, "s")
    if sweep.lowest_range is not None:
        require_within("the 4156C's lowest current range", sweep.lowest_range, 1e-11, MOST_CURRENT, "A")
    if (sweep.step is None) == (sweep.per_decade is None):
        raise LimitError("a sweep needs either a step or a number of points per decade")
    if sweep.step is None:
        _check_logarithmic(sweep)
    else:
        least, most, unit = (_LEAST_CURRENT, 0.2, "A") if sweep.force == "current" else (1e-6, 200, "V")
        require_within("the 4156C's step", sweep.step, least, most, unit)
    require_within("the number of points in a 4156C sweep", _steps(sweep) + 1, 2, _MOST_POINTS)


def _check_logarithmic(sweep: IVSweep) -> None:
    if sweep.per_decade not in (10, 25, 50):
        raise LimitError(f"the 4156C sweeps 10, 25 or 50 points per decade, not {sweep.per_decade}")
    if sweep.start * sweep.stop <= 0:
        raise LimitError("the ends of a logarithmic sweep must have the same sign, and neither may be zero")
    least, most, unit = (_LEAST_CURRENT, MOST_CURRENT, "A") if sweep.force == "current" else (1e-6, _MOST_VOLTAGE, "V")
    for end in (sweep.start, sweep.stop):
        require_within("the size of each end of a logarithmic 4156C sweep", abs(end), least, most, unit)


def _check_output(force: Forced, value: float, compliance: float) -> None:
    if force == "current":
        require_within("the 4156C's current", value, -MOST_CURRENT, MOST_CURRENT, "A")
        require_within("the 4156C's voltage compliance", compliance, _LEAST_COMPLIANCE[force], _MOST_VOLTAGE, "V")
        current, voltage = abs(value), compliance
    else:
        require_within("the 4156C's voltage", value, -_MOST_VOLTAGE, _MOST_VOLTAGE, "V")
        require_within("the 4156C's current compliance", compliance, _LEAST_COMPLIANCE[force], MOST_CURRENT, "A")
        current, voltage = compliance, abs(value)
    most = 100 if current <= 0.02 else 40 if current <= 0.05 else 20
    if voltage > most:
        raise LimitError(f"at {format_quantity(current, 'A')} the 4156C reaches {most} V, not {voltage:g} V")


def last_value(sweep: IVSweep) -> float:
    """The last whole step that does not pass `stop`. How the instrument would round a fraction of one is unknown."""
    direction = 1 if sweep.stop > sweep.start else -1
    if sweep.per_decade:
        last = sweep.start * 10 ** math.copysign(_steps(sweep) / sweep.per_decade, abs(sweep.stop) - abs(sweep.start))
    else:
        last = sweep.start + direction * _steps(sweep) * (sweep.step or 0.0)
    return sweep.stop if math.isclose(last, sweep.stop, abs_tol=1e-6 * (sweep.step or 0.0), rel_tol=1e-6) else last


def _point_count(sweep: IVSweep) -> int:
    return (_steps(sweep) + 1) * (2 if sweep.both_ways else 1)


def _steps(sweep: IVSweep) -> int:
    if sweep.step is not None:
        exact = abs(sweep.stop - sweep.start) / sweep.step
    else:
        exact = abs(math.log10(sweep.stop / sweep.start)) * (sweep.per_decade or 0)
    return math.floor(exact + 1e-6)


def shortest_time(sweep: IVSweep) -> float:
    """On 60 Hz mains, with no range that stretches the integration."""
    return _time(sweep, _reading_time(sweep, MOST_CURRENT, mains=60))


def stretched_time(sweep: IVSweep) -> float:
    """On 60 Hz mains, if a forced current is also measured, in the range that holds it."""
    return _time(sweep, _mean_reading_time(sweep, mains=60)) if sweep.force == "current" else shortest_time(sweep)


def usual_time(sweep: IVSweep) -> float:
    return _time(sweep, _mean_reading_time(sweep, mains=50) + _POINT_OVERHEAD_S)


def longest_time(sweep: IVSweep) -> float:
    """Twice the slowest reading at every point, and a self-calibration."""
    return _time(sweep, 2 * _MOST_CYCLES / 50) + 60


def _time(sweep: IVSweep, reading: float) -> float:
    return sweep.hold + _point_count(sweep) * (sweep.delay + reading)


def _mean_reading_time(sweep: IVSweep, mains: float) -> float:
    """Currents that are not forced are unknown beforehand: half are taken to lie in the lowest range allowed."""
    currents = [sweep.lowest_range or 0.0, MOST_CURRENT]
    if sweep.force == "current":
        spaced = np.geomspace if sweep.per_decade else np.linspace
        currents = np.abs(spaced(sweep.start, last_value(sweep), _steps(sweep) + 1)).tolist()
    return statistics.fmean(_reading_time(sweep, current, mains) for current in currents)


def _reading_time(sweep: IVSweep, current: float, mains: float) -> float:
    if sweep.integration == "short":
        return _SHORT_S
    stretch = next((factor for full_scale, factor in _STRETCH.items() if current <= full_scale), 1)
    return min(stretch * (LONG_CYCLES if sweep.integration == "long" else 1), _MOST_CYCLES) / mains
