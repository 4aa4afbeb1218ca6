"""Drawing S-parameters, whether fitted or raw: magnitude, phase and the Smith chart."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from schottkylab.core.arrays import Complexes, Floats
from schottkylab.core.errors import InputError, MissingDataError
from schottkylab.report.plots.axes import GREY, add_legend, key, label_axis
from schottkylab.report.plots.traces import DISTINCT, draw_line, gaps, shown_of

MOST_SWEEPS = 6

_MEASURED: dict[str, Any] = {"linewidth": 3.2, "alpha": 0.35, "solid_capstyle": "round"}
_SMITH_GRID = (0.2, 0.5, 1.0, 2.0, 5.0)


@dataclass(frozen=True, eq=False)
class Sweep:
    label: str
    frequency: Floats
    measured: Complexes
    modelled: Complexes | None = None


@dataclass(frozen=True)
class Selection:
    """The sweeps to draw, out of `total`."""

    sweeps: Sequence[Sweep]
    total: int

    def lines(self, entry: str) -> Iterator[tuple[Floats, Complexes, dict[str, Any]]]:
        """One S-parameter of each sweep, with its style: a model is a thin line on the pale, wide one of its data."""
        row, column = indices_of(entry)
        if any(max(row, column) >= sweep.measured.shape[1] for sweep in self.sweeps) or not self.sweeps:
            raise MissingDataError(f"these data have no {entry}")
        for sweep, colour in zip(self.sweeps, DISTINCT, strict=False):
            under = {} if sweep.modelled is None else _MEASURED
            yield sweep.frequency, sweep.measured[:, row, column], {"color": colour, **under}
            if sweep.modelled is not None:
                yield sweep.frequency, sweep.modelled[:, row, column], {"color": colour, "linewidth": 0.9, "zorder": 3}

    def add_legend(self, ax: Axes, *, styles: bool = True) -> None:
        entries = [key(sweep.label, colour) for sweep, colour in zip(self.sweeps, DISTINCT, strict=False)]
        if styles and self.sweeps[0].modelled is not None:
            entries += [key("measured", **_MEASURED), key("modelled")]
        add_legend(ax, entries, shown_of(len(self.sweeps), self.total))


def indices_of(entry: str) -> tuple[int, int]:
    if match := re.fullmatch(r"[Ss]([1-9])([1-9])", entry):
        return int(match[1]) - 1, int(match[2]) - 1
    raise InputError(f"{entry!r} is not an S-parameter: write it like 'S21'")


def draw_magnitude(ax: Axes, selection: Selection, entry: str) -> None:
    for frequency, s, style in selection.lines(entry):
        draw_line(ax, frequency, 20 * np.log10(np.where(s == 0, np.nan, np.abs(s))), gaps(frequency), **style)
    _finish(ax, selection, f"|{entry.upper()}|", "dB")


def draw_phase(ax: Axes, selection: Selection, entry: str) -> None:
    for frequency, s, style in selection.lines(entry):
        degrees = np.angle(s, deg=True)
        draw_line(ax, frequency, degrees, gaps(frequency) | (np.abs(np.diff(degrees)) > 180), **style)
    _finish(ax, selection, f"Phase of {entry.upper()}", "°")


def draw_smith(ax: Axes, selection: Selection, entry: str) -> None:
    reach = 1.2
    for frequency, s, style in selection.lines(entry):
        draw_line(ax, s.real, s.imag, gaps(frequency), **style)
        reach = max(reach, 1.03 * float(np.abs(s).max(initial=0.0)))
    _draw_smith_grid(ax)
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    ax.set_axis_off()
    selection.add_legend(ax)


def _finish(ax: Axes, selection: Selection, name: str, unit: str) -> None:
    label_axis(ax.xaxis, "Frequency", "Hz")
    label_axis(ax.yaxis, name, unit)
    selection.add_legend(ax)


def _draw_smith_grid(ax: Axes) -> None:
    """Circles of constant resistance and arcs of constant reactance, in units of the reference impedance."""
    faint: dict[str, Any] = {"color": "#cfd4db", "linewidth": 0.6, "zorder": 1}
    text: dict[str, Any] = {"fontsize": "x-small", "color": GREY, "ha": "center", "zorder": 1}
    resistances = np.r_[0.0, np.geomspace(0.02, 200, 40)]
    arcs = [np.array([-1, 1, np.nan])]
    for value in _SMITH_GRID:
        ax.add_artist(Circle((value / (1 + value), 0), 1 / (1 + value), fill=False, **faint))
        ax.text((value - 1) / (value + 1), 0.02, f"{value:g}", va="bottom", **text)
        for sign, prefix in ((1, ""), (-1, "−")):
            impedance = resistances + 1j * sign * value
            arcs.append(np.r_[(impedance - 1) / (impedance + 1), np.nan])
            place = 1.12 * arcs[-1][0]
            ax.text(place.real, place.imag, f"{prefix}{value:g}j", va="center", **text)
    grid = np.concatenate(arcs)
    ax.plot(grid.real, grid.imag, **faint)
    ax.add_artist(Circle((0, 0), 1, fill=False, color=GREY, linewidth=0.8))
