"""Conversion gain against frequency, or against drive."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from schottkylab.core.errors import InputError
from schottkylab.core.quantities import format_quantity
from schottkylab.large_signal.result import DoublerResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_doubler(axes: "Axes", result: DoublerResult, measured: tuple[ArrayLike, ArrayLike] | None = None) -> None:
    """A line for each drive, or one line against drive if there is a single frequency and no measured curve.

    `measured` holds output frequencies in hertz and gains in dB.
    """
    frequencies = {row.frequency_hz for row in result.rows}
    if len(frequencies) == 1 and measured is None:
        drives, gains = zip(*((row.drive_dbm, row.gain_db) for row in result.rows), strict=True)
        axes.plot(drives, gains, marker=".", label=f"{format_quantity(frequencies.pop(), 'Hz')} out")
        axes.set_xlabel("Drive (dBm)")
    else:
        _against_frequency(axes, result, measured)
    axes.set_ylabel("Conversion gain (dB)")
    axes.set_title(
        f"Balanced doubler in 50 Ω, bias {format_quantity(result.bias_v, 'V')}, "
        f"{format_quantity(result.temperature_k, 'K')}"
    )
    axes.grid(alpha=0.3)
    axes.legend(loc="center left", bbox_to_anchor=(1.0, 0.5), frameon=False)


def _against_frequency(axes: "Axes", result: DoublerResult, measured: tuple[ArrayLike, ArrayLike] | None) -> None:
    for drive in sorted({row.drive_dbm for row in result.rows}, reverse=True):
        rows = [row for row in result.rows if row.drive_dbm == drive]
        gigahertz, gains = zip(*((row.frequency_hz / 1e9, row.gain_db) for row in rows), strict=True)
        axes.plot(gigahertz, gains, marker=".", label=f"{drive:g} dBm")
    if measured is not None:
        frequency, gain = (np.asarray(each, dtype=np.float64) for each in measured)
        if frequency.shape != gain.shape:
            raise InputError("a measured curve needs one gain for each frequency")
        axes.plot(frequency / 1e9, gain, "o", color="black", markerfacecolor="none", markersize=5, label="measured")
    axes.set_xlabel("Output frequency (GHz)")
