"""Choosing, colouring and thinning what is drawn, so that a plot stays legible and light however much was measured."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, to_hex

from schottkylab.core.arrays import Floats, Indices, Mask
from schottkylab.core.errors import MissingDataError
from schottkylab.core.results import Curve, Results

DOTS: Mapping[str, Any] = {"linestyle": "None", "marker": "o", "markersize": 3, "markeredgewidth": 0}
RINGS: Mapping[str, Any] = {**DOTS, "fillstyle": "none", "markeredgewidth": 0.5}
CROSSES: Mapping[str, Any] = {"linestyle": "None", "marker": "x", "markersize": 4, "markeredgewidth": 0.9}
DISTINCT = ("#1f5fa8", "#d9730d", "#2c8554", "#c0262d", "#7d4fb3", "#1399ad", "#8a6a3b", "#d4569f")

_COLD_TO_HOT = LinearSegmentedColormap.from_list("", ["#27348b", "#1c8fc9", "#2f9e5f", "#e09f00", "#c0262d"])
_MOST_DOTS, _MOST_VERTICES = 160, 400
_GAP_IN_STEPS, _GAP_SHARE = 4.0, 0.02

_Item = TypeVar("_Item")


def curves_of(results: Results, method: str, name: str) -> list[Curve]:
    if curves := results.select_curves(method, name):
        return curves
    raise MissingDataError(f"{method} left no {name!r} curve in these results: analyse data that it can use")


def evenly(items: Sequence[_Item], most: int) -> list[_Item]:
    """No more than `most`, the first and the last among them."""
    return [items[place] for place in np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)]


def shown_of(shown: int, total: int) -> str:
    return f"{shown} of {total} sweeps are shown." if shown < total else ""


def cold_to_hot(count: int) -> list[str]:
    return [to_hex(colour) for colour in _COLD_TO_HOT(np.linspace(0, 1, count))] if count > 1 else [DISTINCT[0]]


def draw_points(ax: Axes, x: Floats, y: Floats, colour: str, style: Mapping[str, Any] = DOTS) -> None:
    kept = thinned(_MOST_DOTS, y)
    ax.plot(x[kept], y[kept], color=colour, **style)


def draw_line(ax: Axes, x: Floats, y: Floats, breaks: Mask | None = None, **style: Any) -> None:
    """`breaks` has an entry for each step from one point to the next, and is true where they must not be joined."""
    piece = np.r_[0, np.cumsum(breaks)] if breaks is not None else np.zeros(len(x), dtype=int)
    kept = thinned(_MOST_VERTICES, x, y)
    if len(ends := np.flatnonzero(np.diff(piece))) < _MOST_VERTICES:
        kept = np.union1d(kept, np.r_[ends, ends + 1])
    cuts = np.flatnonzero(np.diff(piece[kept])) + 1
    style = {"linewidth": 1.1, "markersize": 3, "marker": "o" if len(x) == 1 else "None", **style}
    ax.plot(np.insert(x[kept], cuts, np.nan), np.insert(y[kept], cuts, np.nan), **style)


def thinned(most: int, *columns: Floats) -> Indices:
    """The places of about `most` points. Each stretch keeps its extremes, so no spike is lost."""
    count = len(columns[0])
    if count <= most:
        return np.arange(count)
    width = -(-count * 2 * len(columns) // most)
    stretches = np.minimum(np.arange(0, count, width)[:, None] + np.arange(width), count - 1)
    kept = [np.array([0, count - 1])]
    for column in columns:
        values = column[stretches]
        for signed in (values, -values):
            kept.append(stretches[np.arange(len(stretches)), np.where(np.isfinite(signed), signed, np.inf).argmin(1)])
    return np.unique(np.concatenate(kept))


def gaps(grid: Floats) -> Mask:
    """Which steps of a grid cross a range that was not measured, such as the one between two bands."""
    steps = np.abs(np.diff(grid))
    if len(steps) < 2:
        return np.zeros(len(steps), dtype=bool)
    beside = np.maximum(np.r_[0.0, steps[:-1]], np.r_[steps[1:], 0.0])
    return (steps > _GAP_IN_STEPS * beside) & (steps > _GAP_SHARE * np.ptp(grid))
