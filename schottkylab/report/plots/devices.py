"""Plots of one main parameter over many devices."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from schottkylab.core.arrays import Floats
from schottkylab.core.errors import InputError, MissingDataError
from schottkylab.report.plots.axes import BLUE, INK, RED, add_legend, key, label_axis
from schottkylab.report.population import DeviceSummary, Spread, spreads, wafers
from schottkylab.report.wording import quantity

_SHADES = ("#f6e8a6", "#a8d8a8", "#4fb3bf", "#2b7bba", "#253a86")
_NO_VALUE = "#d5d8dc"
_SHOWN_DEVIATIONS = 8.0
_DIE = 0.46 * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])


def plot_distribution(ax: Axes, devices: Sequence[DeviceSummary], title: str) -> None:
    """A histogram of the headline with this title, such as "True series resistance"."""
    draw_distribution(ax, _spread(devices, title))


def plot_wafer_map(ax: Axes, devices: Sequence[DeviceSummary], title: str) -> None:
    """The headline with this title at each die, for the devices of one wafer."""
    found = list(wafers(devices).values())
    if not found:
        raise MissingDataError("no device has a position: give each a die such as '3,4'")
    if len(found) > 1:
        raise InputError(f"these devices are from {len(found)} wafers: pass those of one")
    draw_wafer(ax, found[0], _spread(devices, title))


def draw_distribution(ax: Axes, spread: Spread) -> None:
    values = np.array(spread.values)
    outlying = np.array([place in spread.outliers for place in spread.parameters])
    scaled = np.log(values) if spread.logarithmic else values
    # One dead device must not squeeze all the others into one bar.
    near = ~outlying | (np.abs(scaled - np.median(scaled)) <= _SHOWN_DEVIATIONS * spread.deviation)
    margin = 0.02 * (np.ptp(scaled[near]) or abs(scaled[near][0]) or 1.0)
    bins = int(np.clip(2 * np.sqrt(len(values)), 5, 40))
    edges = np.linspace(scaled[near].min() - margin, scaled[near].max() + margin, bins + 1)
    if spread.logarithmic:
        edges = np.exp(edges)
        ax.set_xscale("log" if edges[-1] > 10 * edges[0] else "linear")
    usual, every = np.histogram(values[~outlying], edges)[0], np.histogram(values, edges)[0]
    ax.stairs(usual, edges, fill=True, color=BLUE)
    ax.stairs(every, edges, baseline=usual, fill=True, color=RED)
    ax.axvline(spread.median, color=INK, linestyle="--", linewidth=1)
    ax.set_ylim(0, 1.05 * every.max())
    label_axis(ax.xaxis, spread.title, spread.example.unit)
    label_axis(ax.yaxis, "Devices")
    ax.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    entries: list[Line2D | Patch] = [key(f"median {quantity(spread.median, spread.example.unit)}", INK, linestyle="--")]
    if (outlying & near).any():
        entries.append(Patch(color=RED, label="outliers"))
    add_legend(ax, entries, "" if near.all() else f"Outliers off the scale: {(~near).sum()}.")


def draw_wafer(ax: Axes, positions: Mapping[int, tuple[int, int]], spread: Spread) -> None:
    """`positions` has the die of each device on this wafer. The colours are those of all wafers in `spread`."""
    on_die = defaultdict(list)
    for place, die in positions.items():
        on_die[die].append(place)
    limits, by_colour = _class_limits(spread), defaultdict(list)
    for die, places in on_die.items():
        values = [spread.parameters[place].value for place in places if place in spread.parameters]
        by_colour[_SHADES[np.searchsorted(limits, np.median(values))] if values else _NO_VALUE].append(die)
    for colour, dies in by_colour.items():
        ax.add_artist(PathPatch(_squares(dies), facecolor=colour, linewidth=0))
    entries = [Patch(color=c, label=label) for c, label in zip(_SHADES, _class_names(limits, spread), strict=False)]
    if _NO_VALUE in by_colour:
        entries.append(Patch(color=_NO_VALUE, label="no value"))
    if outlying := [die for die, places in on_die.items() if not spread.outliers.keys().isdisjoint(places)]:
        ax.add_artist(PathPatch(_squares(outlying), fill=False, edgecolor=RED, linewidth=1.5))
        entries.append(Patch(fill=False, edgecolor=RED, label="outlier"))
    low, high = np.min(list(on_die), axis=0) - 0.7, np.max(list(on_die), axis=0) + 0.7
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal", xlabel="Column", ylabel="Row")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(7, integer=True, min_n_ticks=1))
    add_legend(ax, entries, "A die with several devices shows their median." if len(on_die) < len(positions) else "")


def _spread(devices: Sequence[DeviceSummary], title: str) -> Spread:
    found = spreads(devices)
    if title not in found:
        raise MissingDataError(f"no device has {title!r}; they have: {', '.join(found) or 'nothing'}")
    return found[title]


def _class_limits(spread: Spread) -> Floats:
    """Equal steps over the values that are no outliers."""
    usual = [each.value for place, each in spread.parameters.items() if place not in spread.outliers]
    return np.unique(np.linspace(min(usual), max(usual), len(_SHADES) + 1)[1:-1])


def _class_names(limits: Floats, spread: Spread) -> list[str]:
    for digits in range(3, 9):
        written = [quantity(limit, spread.example.unit, digits=digits) for limit in limits]
        if len(set(written)) == len(written):
            break
    return [f"up to {written[0]}", *(f"{low} to {high}" for low, high in pairwise(written)), f"over {written[-1]}"]


def _squares(dies: list[tuple[int, int]]) -> Path:
    return Path.make_compound_path_from_polys(np.array(dies, dtype=float)[:, None] + _DIE)
