"""Plots of the I-V, its temperature laws and the series resistance."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from schottkylab.core.arrays import Floats
from schottkylab.core.errors import MissingDataError
from schottkylab.core.results import ROOM_K, Curve, Parameter, Results
from schottkylab.report.plots.axes import BLUE, GREY, INK, ORANGE, add_legend, key, label_axis
from schottkylab.report.plots.traces import (
    DOTS,
    RINGS,
    cold_to_hot,
    curves_of,
    draw_line,
    draw_points,
    evenly,
    shown_of,
    thinned,
)
from schottkylab.report.wording import conditions_of

_MOST_TEMPERATURES = 10
_BAND_OPACITY = 0.18


def plot_iv(ax: Axes, results: Results) -> None:
    """The forward I-V at each temperature, with the fit window and the straight line of `iv`."""
    curves = curves_of(results, "iv", "iv")
    ax.set_yscale("log")
    for curve, colour in _coloured(curves):
        voltage, current, fit, used = (curve.columns[name] for name in ("voltage", "current", "fit", "used"))
        draw_points(ax, voltage[~used], current[~used], colour, RINGS)
        draw_points(ax, voltage[used], current[used], colour)
        draw_line(ax, fit, current, color=colour, linewidth=0.7)
    label_axis(ax.xaxis, "Voltage", "V")
    label_axis(ax.yaxis, "Current", "A")
    _legend(ax, curves, key("in the fit window", **DOTS), key("outside it", **RINGS), key("fit"))


def plot_reverse_iv(ax: Axes, results: Results) -> None:
    """The magnitude of the reverse current at each temperature."""
    curves = curves_of(results, "iv", "reverse")
    ax.set_yscale("log", nonpositive="mask")
    for curve, colour in _coloured(curves):
        draw_points(ax, curve.columns["voltage"], np.abs(curve.columns["current"]), colour)
    label_axis(ax.xaxis, "Voltage", "V")
    label_axis(ax.yaxis, "Reverse current", "A")
    _legend(ax, curves)


def plot_iv_residuals(ax: Axes, results: Results) -> None:
    """The measured voltage less the straight line of `iv`, within the fit window."""
    _residuals(ax, curves_of(results, "iv", "iv"), lambda curve: curve.columns["voltage"] - curve.columns["fit"])


def plot_lsq_residuals(ax: Axes, results: Results) -> None:
    """The residuals of `iv_lsq`, as measured less modelled junction voltage, above the noise floor."""
    curves = [_above_the_floor(curve, results) for curve in curves_of(results, "iv_lsq", "iv")]
    _residuals(ax, curves, lambda curve: curve.columns["residual"])


def plot_joint_residuals(ax: Axes, results: Results) -> None:
    """The measured voltage less that of the `joint` model."""
    _residuals(ax, curves_of(results, "joint", "iv"), lambda curve: -curve.columns["residual"])


def plot_ideality(ax: Axes, results: Results) -> None:
    """n at each temperature, with the law of `ivt` if there is one."""
    _against_temperature(ax, results, "n")
    label_axis(ax.yaxis, "Ideality factor n")


def plot_saturation_current(ax: Axes, results: Results) -> None:
    """Is at each temperature, with the law of `ivt` if there is one."""
    ax.set_yscale("log")
    _against_temperature(ax, results, "i_sat")
    label_axis(ax.yaxis, "Saturation current Is", "A")


def plot_series_resistance(ax: Axes, results: Results) -> None:
    """Rs against current, traditional and true, with the band for Rth ± 30 %, nearest to room temperature."""
    curve = min(curves_of(results, "thermal", "rs"), key=lambda each: abs(_temperature(each) - ROOM_K))
    kept = thinned(200, curve.columns["true"])
    current, true, traditional, low, high = (
        curve.columns[name][kept] for name in ("current", "true", "traditional", "low", "high")
    )
    ax.fill_between(current, low, high, color=BLUE, alpha=_BAND_OPACITY, linewidth=0)
    draw_line(ax, current, true, color=BLUE, linewidth=1.6)
    draw_line(ax, current, traditional, color=ORANGE, linewidth=1.6, linestyle="--")
    from_rf = [each for each in results.select("thermal", "rs", **curve.conditions) if "bias_a" in each.conditions]
    _draw_parameters(ax, from_rf, "bias_a", INK)
    label_axis(ax.xaxis, "Current", "A")
    label_axis(ax.yaxis, "Series resistance", "ohm")
    entries: list[Line2D | Patch] = [
        key("true, from DC", BLUE),
        Patch(color=BLUE, alpha=_BAND_OPACITY, label="Rth ± 30 %"),
        key("true, from RF", INK, **DOTS),
        key("traditional", ORANGE, linestyle="--"),
    ]
    add_legend(ax, entries, f"At {conditions_of(curve.conditions)}.")


def _residuals(ax: Axes, curves: list[Curve], residual: Callable[[Curve], Floats]) -> None:
    ax.set_xscale("log")
    for curve, colour in _coloured(curves):
        used = curve.columns.get("used", slice(None))
        draw_points(ax, curve.columns["current"][used], residual(curve)[used], colour)
    ax.axhline(0, color=GREY, linewidth=0.7)
    label_axis(ax.xaxis, "Current", "A")
    label_axis(ax.yaxis, "Measured − fit", "V")
    _legend(ax, curves)


def _above_the_floor(curve: Curve, results: Results) -> Curve:
    """Without the points under the window of `iv`, whose noise would set the scale."""
    windows = results.details.get("iv", {}).get("windows", [])
    floor = next((each["current_a"][0] for each in windows if curve.conditions.items() <= each.items()), 0.0)
    used = curve.columns["used"] & (curve.columns["current"] >= floor)
    return replace(curve, columns={**curve.columns, "used": used})


def _against_temperature(ax: Axes, results: Results, name: str) -> None:
    points = [each for each in results.select("iv", name) if "temperature_k" in each.conditions]
    if len(points) < 2:
        raise MissingDataError(f"iv gave {name} at fewer than two temperatures")
    entries = [key("from each I-V", BLUE, **DOTS)]
    for law in results.select_curves("ivt", "laws"):
        draw_line(ax, law.columns["temperature"], law.columns[name], color=ORANGE, linewidth=1.4)
        entries.append(key("temperature law", ORANGE))
    _draw_parameters(ax, points, "temperature_k", BLUE)
    label_axis(ax.xaxis, "Chuck temperature", "K")
    add_legend(ax, entries)


def _draw_parameters(ax: Axes, parameters: list[Parameter], condition: str, colour: str) -> None:
    rows = [(each.conditions[condition], each.value, each.uncertainty or 0.0) for each in parameters]
    x, y, uncertainty = np.reshape(rows, (-1, 3)).T
    ax.errorbar(x, y, uncertainty, fmt="o", markersize=4, color=colour, elinewidth=1)


def _temperature(curve: Curve) -> float:
    return curve.conditions.get("temperature_k", ROOM_K)


def _coloured(curves: list[Curve]) -> Iterator[tuple[Curve, str]]:
    shown = evenly(sorted(curves, key=_temperature), _MOST_TEMPERATURES)
    return zip(shown, cold_to_hot(len(shown)), strict=True)


def _legend(ax: Axes, curves: list[Curve], *more: Line2D) -> None:
    entries = [key(conditions_of(curve.conditions), colour, **DOTS) for curve, colour in _coloured(curves)]
    add_legend(ax, [*entries, *more], shown_of(len(entries), len(curves)))
