"""Points that a file marks as untrustworthy, or that show a source at its limit."""

import numpy as np
from numpy.typing import NDArray

from schottkylab.core.arrays import Floats, Mask
from schottkylab.core.errors import InputError
from schottkylab.core.measurement import Flag, Measurement
from schottkylab.core.quantities import format_quantity
from schottkylab.formats.reading import FLAGS, Request
from schottkylab.formats.table import Table

_YES = {"t", "true", "yes", "y", "1", "1.0", "wahr"}
_NO = {"f", "false", "no", "n", "0", "0.0", "falsch", ""}
# The letters are those of the 4155, 4156 and B1500.
_STATUS = {"c": Flag.COMPLIANCE, "compliance": Flag.COMPLIANCE, "cmpl": Flag.COMPLIANCE, "t": Flag.OTHER_COMPLIANCE,
           "v": Flag.OVERFLOW, "overflow": Flag.OVERFLOW, "x": Flag.OSCILLATION, "invalid": Flag.INVALID}  # fmt: skip

_CURRENT_FLATNESS = 2e-3
_VOLTAGE_FLATNESS = 1e-4
_LOWEST_LIMIT_A = 0.9e-9
_APPROACH_STEP = 0.97
_FULL_SPEED = 0.7


def stated_flags(table: Table) -> NDArray[np.int64]:
    """The flags in a table's own status columns."""
    flags = np.zeros(len(table.lines), dtype=np.int64)
    for column in table.named(FLAGS):
        if not np.all((column.rough >= 0) & (column.rough < 2**31)):
            raise InputError(f"the column {FLAGS} must hold a whole number in every row")
        flags |= column.rough.astype(np.int64)
    for column in table.named(r".*(compliance|limit|cmpl).*"):
        words = [cell.lower() for cell in column.cells]
        # A column that is 1 throughout holds the limit itself.
        if set(words) <= _YES | _NO and not set(words) <= {"1", "1.0"}:
            flags |= np.array([Flag.COMPLIANCE if word in _YES else 0 for word in words])
    for column in table.named(r".*status"):
        flags |= np.array([_STATUS.get(cell.lower(), 0) for cell in column.cells])
    return flags


def with_plateaus_flagged(curve: Measurement, request: Request) -> Measurement:
    """Flag the points of an I-V where the current or the voltage stands at a source's limit."""
    flags = curve.flags.copy()
    good = np.flatnonzero(curve.good)
    voltage, current = curve.voltage[good], curve.current[good]
    log_current = np.log(np.maximum(np.abs(current), _LOWEST_LIMIT_A))
    for sign in (1, -1):
        current_limited = _plateau(np.abs(voltage), sign * current, _CURRENT_FLATNESS)
        voltage_limited = _plateau(log_current, sign * voltage, _VOLTAGE_FLATNESS)
        # Every sweep of voltage that turns back has two points at its highest voltage.
        for flat, fewest, values, unit in ((current_limited, 2, current, "A"), (voltage_limited, 3, voltage, "V")):
            if flat.sum() >= fewest and np.abs(current[flat]).min() > _LOWEST_LIMIT_A:
                flags[good[flat]] |= Flag.COMPLIANCE
                level = format_quantity(float(np.median(values[flat])), unit, digits=3)
                request.note("compliance", f"the points that stay at {level} are taken as compliance, and left out")
    return curve.replace(flags=flags)


def _plateau(drive: Floats, response: Floats, flatness: float) -> Mask:
    """The points at the top of `response`, if it stops there at full speed while `drive` goes on.

    A reverse current levels off by itself, but slows down first. Coarse digits repeat a value too, but never hide a
    rise of several of their own steps.
    """
    top = response.max(initial=0.0)
    flat = response > top * (1 - flatness)
    approach = _approach(response, flat) if top > 0 and flat.sum() > 1 else []
    if not approach or np.any(np.diff(drive[approach]) <= 0):
        return np.zeros_like(flat)
    earlier, last = np.diff(response[approach]) / np.diff(drive[approach])
    hidden_rise = last * np.ptp(drive[flat])
    resolution = np.diff(np.unique(response[~flat])).min()
    return flat & (last > _FULL_SPEED * earlier) & (hidden_rise > max(10 * flatness * top, 3 * resolution))


def _approach(response: Floats, flat: Mask) -> list[int]:
    """Three points of the way up to a plateau, far enough apart to give slopes. A falling sweep is read backwards."""
    ends = np.flatnonzero(flat)[[0, -1]]
    for ramp in (np.arange(ends[0])[::-1], np.arange(ends[1] + 1, len(flat))):
        points = ramp[:1].tolist()
        for point in ramp[1:].tolist():
            if 0 < response[point] < _APPROACH_STEP * response[points[0]]:
                points.insert(0, point)
            if len(points) == 3:
                return points
    return []
