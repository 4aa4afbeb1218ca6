"""Frequency grids: which frequencies a sweep speaks for, and its values there."""

import numpy as np
from numpy.typing import NDArray

from schottkylab.core.arrays import Complexes, Floats, Mask
from schottkylab.core.measurement import Measurement
from schottkylab.core.quantities import format_quantity

SAME_FREQUENCY = 1e-6
"""Files round their frequencies, so those within this fraction are one."""
_GAP_IN_STEPS = 4
_LARGEST_CHANGE = 0.5
_SPANS_SHOWN = 3


def nearest(grid: Floats, frequency: Floats) -> tuple[NDArray[np.intp], Mask]:
    """The nearest point of a rising grid to each frequency, and whether it is the same frequency."""
    index = np.searchsorted((grid[1:] + grid[:-1]) / 2, frequency)
    return index, np.abs(grid[index] - frequency) <= SAME_FREQUENCY * frequency


def covered(sweep: Measurement, frequency: Floats) -> Mask:
    """Which frequencies were measured, or lie between two points of one band."""
    _, same = nearest(sweep.frequency, frequency)
    if same.all():
        return same
    bridged = np.concatenate([[False], ~_gaps(sweep), [False]])
    return same | bridged[np.searchsorted(sweep.frequency, frequency)]


def resampled(sweep: Measurement, frequency: Floats) -> Complexes:
    """The S-parameters at frequencies that are `covered`, by a cubic spline through each band."""
    index, same = nearest(sweep.frequency, frequency)
    s = sweep.s[index]
    if same.all():
        return s
    from scipy.interpolate import CubicSpline

    for band in np.split(np.arange(len(sweep)), np.flatnonzero(_gaps(sweep)) + 1):
        inside = ~same & (frequency > sweep.frequency[band[0]]) & (frequency < sweep.frequency[band[-1]])
        if inside.any():
            s[inside] = CubicSpline(sweep.frequency[band], sweep.s[band])(frequency[inside])
    return s


def _gaps(sweep: Measurement) -> Mask:
    """Which steps are far wider than those beside them, or so wide that the response cannot be followed."""
    steps = np.diff(sweep.frequency)
    beside = np.maximum(np.append(steps[1:], 0), np.append(0, steps[:-1]))
    change = np.abs(np.diff(sweep.s, axis=0)).max(axis=(1, 2))
    return (steps > _GAP_IN_STEPS * beside) | (change > _LARGEST_CHANGE)


def spans(frequency: Floats, chosen: Mask) -> str:
    """The chosen points in words: "1 GHz to 2 GHz, 5 GHz"."""
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False))
    words = [
        " to ".join(dict.fromkeys(format_quantity(frequency[end], "Hz") for end in (first, after - 1)))
        for first, after in zip(edges[::2], edges[1::2], strict=True)
    ]
    rest = len(words) - _SPANS_SHOWN
    return ", ".join(words[:_SPANS_SHOWN]) + (f" and in {rest} more places" if rest > 0 else "")
