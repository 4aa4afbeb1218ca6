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

_CURRENT_FLATNESS = 1e-3
_VOLTAGE_FLATNESS = 1e-4
_LOWEST_LIMIT_A = 0.9e-9
_APPROACH_POINTS = 3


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
    for sign in (1, -1):
        for limited, unit, flat in (
            (current, "A", _current_plateau(np.abs(voltage), sign * current)),
            (voltage, "V", _plateau(np.abs(current), sign * voltage, _VOLTAGE_FLATNESS)),
        ):
            if flat.any():
                flags[good[flat]] |= Flag.COMPLIANCE
                level = format_quantity(float(np.median(limited[flat])), unit, digits=3)
                request.note("compliance", f"the points that stay at {level} are taken as compliance, and left out")
    return curve.replace(flags=flags)


def _current_plateau(voltage: Floats, current: Floats) -> Mask:
    flat = _plateau(voltage, current, _CURRENT_FLATNESS)
    if not flat.any() or current.max() < _LOWEST_LIMIT_A:
        return np.zeros_like(flat)
    # A reverse current levels off by itself, but slows down first.
    slopes = np.divide(*map(np.diff, _approach(voltage, current, flat)[::-1]))
    return flat & (slopes[-1] > 0.7 * slopes[0])


def _plateau(drive: Floats, response: Floats, flatness: float) -> Mask:
    """The points at the top of `response`, if it stops there abruptly while `drive` goes on."""
    none = np.zeros(len(response), dtype=bool)
    top = response.max(initial=0.0)
    flat = response > top * (1 - flatness)
    if top <= 0 or flat.sum() < 2:
        return none
    before, rising = _approach(drive, response, flat)
    if len(before) < _APPROACH_POINTS or np.any(np.diff(rising) <= 0):
        return none
    expected_rise = (rising[-1] - rising[0]) / (before[-1] - before[0]) * np.ptp(drive[flat])
    # Coarse digits repeat a value too, but never hide a rise of several of their steps.
    resolution = np.diff(np.unique(response[~flat])).min()
    abrupt = rising[-1] - rising[-2] > 5 * flatness * top
    return flat if abrupt and expected_rise > max(10 * flatness * top, 3 * resolution) else none


def _approach(drive: Floats, response: Floats, flat: Mask) -> tuple[Floats, Floats]:
    """The last few points before a plateau, in order of rising drive."""
    below = (response > 0) & ~flat & (drive < drive[flat].min())
    distinct, first = np.unique(drive[below], return_index=True)
    return distinct[-_APPROACH_POINTS:], response[below][first][-_APPROACH_POINTS:]
