"""Repeated and returning sweeps of an LCR meter, which traps make disagree."""

from collections.abc import Sequence

import numpy as np

from schottkylab.core.arrays import Floats, Indices

_FEWEST_POINTS = 5
_BEYOND_NOISE = 2.5
_HARMLESS, _UNSTABLE = 3e-3, 0.1
"""Fractions of the curve's swing: sweeps within the first agree, and beyond the second disagree, whatever the noise."""


def sweep_numbers(voltages: Sequence[Floats]) -> Indices:
    """The sweep of each point. A new one starts with each measurement, and wherever the bias turns or jumps back."""
    numbers, number = [], -1
    for voltage in voltages:
        number, direction = number + 1, 0.0
        for step in np.sign(np.diff(voltage, prepend=voltage[:1])).tolist():
            if step * direction < 0:
                number, direction = number + 1, 0.0
            else:
                direction = step or direction
            numbers.append(number)
    return np.array(numbers, dtype=np.intp)


def disagreement(voltage: Floats, capacitance: Floats, sweep: Indices) -> float:
    """How far, in farads, the sweep that differs most lies from the longest; zero if that is just noise."""
    curves = []
    for points in np.split(np.arange(len(sweep)), np.flatnonzero(np.diff(sweep)) + 1):
        rising = points[np.argsort(voltage[points], kind="stable")]
        curves.append((voltage[rising], capacitance[rising]))
    base_voltage, base = max(curves, key=lambda curve: len(curve[0]))
    if len(base) < _FEWEST_POINTS:
        return 0.0
    swing = float(np.ptp(np.quantile(base, [0.1, 0.9])))
    worst = 0.0
    for bias, values in curves:
        inside = (bias >= base_voltage[0]) & (bias <= base_voltage[-1])
        if inside.sum() < _FEWEST_POINTS:
            continue
        difference = values[inside] - np.interp(bias[inside], base_voltage, base)
        # Quantiles, so that a few junk points do not count. For noise alone, `size` and `noise` come out equal.
        size = float(np.quantile(np.abs(difference), 0.75)) / 1.15
        noise = float(np.quantile(np.abs(np.diff(difference)), 0.75)) / 1.15 / np.sqrt(2)
        if size > min(max(_BEYOND_NOISE * noise, _HARMLESS * swing), _UNSTABLE * swing):
            worst = max(worst, size)
    return worst
