"""Plots of measurements as they were taken, with no correction and no fit."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes

from schottkylab.core.arrays import Floats
from schottkylab.core.errors import MissingDataError
from schottkylab.core.measurement import KIND_NAMES, Flag, Kind, Measurement
from schottkylab.report.plots.axes import add_legend, key, label_axis
from schottkylab.report.plots.network import (
    MOST_SWEEPS,
    Selection,
    Sweep,
    draw_magnitude,
    draw_phase,
    draw_smith,
    indices_of,
)
from schottkylab.report.plots.traces import CROSSES, DISTINCT, DOTS, draw_points, evenly, shown_of

_NO_READING = Flag.INVALID | Flag.OVERFLOW
_STRAIGHT = 0.98
_FEW_DECADES = 100.0


def plot_raw_iv(ax: Axes, measurements: Sequence[Measurement]) -> None:
    """The I-Vs among the measurements: on a logarithmic scale, unless all are close to straight lines."""
    sweeps = _of_kind(measurements, "iv")
    logarithmic = any(_is_steep(each.voltage[each.good], each.current[each.good]) for each in sweeps)
    if logarithmic:
        ax.set_yscale("log", nonpositive="mask")
    _against_voltage(ax, sweeps, lambda each: np.abs(each.current) if logarithmic else each.current)
    label_axis(ax.yaxis, "|Current|" if logarithmic else "Current", "A")


def plot_raw_cv(ax: Axes, measurements: Sequence[Measurement]) -> None:
    """The C-Vs among the measurements."""
    _against_voltage(ax, _of_kind(measurements, "cv"), lambda each: each.capacitance)
    label_axis(ax.yaxis, "Capacitance", "F")


def plot_raw_s_magnitude(ax: Axes, measurements: Sequence[Measurement], entry: str = "S21") -> None:
    """One S-parameter in decibels, for up to six of the measurements that have it."""
    draw_magnitude(ax, _select(measurements, entry), entry)


def plot_raw_s_phase(ax: Axes, measurements: Sequence[Measurement], entry: str = "S21") -> None:
    """One S-parameter's phase in degrees, for up to six of the measurements that have it."""
    draw_phase(ax, _select(measurements, entry), entry)


def plot_raw_smith(ax: Axes, measurements: Sequence[Measurement], entry: str = "S11") -> None:
    """One S-parameter on a Smith chart, for up to six of the measurements that have it."""
    draw_smith(ax, _select(measurements, entry), entry)


def _of_kind(measurements: Sequence[Measurement], kind: Kind) -> list[Measurement]:
    if found := [each for each in measurements if each.kind == kind]:
        return found
    raise MissingDataError(f"there is no {KIND_NAMES[kind]} among the measurements")


def _is_steep(voltage: Floats, current: Floats) -> bool:
    size = np.abs(current[current != 0])
    if len(size) < 3 or size.max() < _FEW_DECADES * size.min():
        return False
    return not np.ptp(voltage) or abs(np.corrcoef(voltage, current)[0, 1]) < _STRAIGHT


def _against_voltage(ax: Axes, sweeps: list[Measurement], reading: Callable[[Measurement], Floats]) -> None:
    shown = evenly(sweeps, len(DISTINCT))
    entries = []
    for each, colour in zip(shown, DISTINCT, strict=False):
        values, flagged = reading(each), ~each.good & (each.flags & _NO_READING == 0)
        draw_points(ax, each.voltage[each.good], values[each.good], colour)
        draw_points(ax, each.voltage[flagged], values[flagged], colour, CROSSES)
        entries.append(key(each.label, colour, **DOTS))
    if not all(each.good.all() for each in shown):
        entries.append(key("flagged", **CROSSES))
    label_axis(ax.xaxis, "Voltage", "V")
    add_legend(ax, entries, shown_of(len(shown), len(sweeps)))


def _select(measurements: Sequence[Measurement], entry: str) -> Selection:
    having = [each for each in measurements if each.ports > max(indices_of(entry)) and each.good.any()]
    shown = evenly(having, MOST_SWEEPS)
    return Selection([Sweep(each.label, each.frequency[each.good], each.s[each.good]) for each in shown], len(having))
