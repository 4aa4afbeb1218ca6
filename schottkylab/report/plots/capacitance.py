"""Plots of the capacitance against bias and against frequency."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from schottkylab.core.arrays import Floats
from schottkylab.core.errors import MissingDataError
from schottkylab.core.results import Curve, Results
from schottkylab.models.junction import junction_capacitance
from schottkylab.report.plots.axes import GREY, add_legend, key, label_axis
from schottkylab.report.plots.traces import (
    DISTINCT,
    DOTS,
    RINGS,
    curves_of,
    draw_line,
    draw_points,
    evenly,
    gaps,
    shown_of,
    thinned,
)
from schottkylab.report.wording import conditions_of

_SOURCES = {"cv_lcr": "LCR meter", "cv_rf": "S-parameters"}
_BAND_OPACITY = 0.2
_USEFUL_RISE = 6.0


def plot_cv(ax: Axes, results: Results) -> None:
    """The C-V by LCR meter and from S-parameters, each with its fitted law."""
    shown, remark = _cv_curves(results)
    left_out = []
    for curve, colour in shown:
        order = np.argsort(curve.columns["voltage"], kind="stable")
        voltage, measured, used = (curve.columns[name][order] for name in ("voltage", "capacitance", "used"))
        draw_points(ax, voltage[used], measured[used], colour)
        smooth = np.linspace(voltage[used][0], voltage[used][-1], 120)
        draw_line(ax, smooth, _law(results, curve, smooth), color=colour)
        if not used.all():
            left_out.append((voltage[~used], measured[~used], colour))
    # A reading of a conducting diode may be anything, and must not flatten the rest.
    low, high = ax.get_ylim()
    reach = (low - (high - low) / 2, high + (high - low) / 2)
    beyond = 0
    for voltage, measured, colour in left_out:
        near = (measured >= reach[0]) & (measured <= reach[1])
        draw_points(ax, voltage[near], measured[near], colour, {**RINGS, "markersize": 4, "markeredgewidth": 0.8})
        beyond += int((~near).sum())
    ax.autoscale()
    label_axis(ax.xaxis, "Bias", "V")
    label_axis(ax.yaxis, "Capacitance", "F")
    entries = [*_keys(shown), key("fit"), *([key("left out", **RINGS)] if left_out else [])]
    add_legend(ax, entries, f"{remark} Left out and off the scale: {beyond}.".strip() if beyond else remark)


def plot_cv_residuals(ax: Axes, results: Results) -> None:
    """The measured capacitance less the law, for the readings that were fitted."""
    shown, remark = _cv_curves(results)
    for curve, colour in shown:
        voltage, measured, fit, used = (curve.columns[name] for name in ("voltage", "capacitance", "fit", "used"))
        draw_points(ax, voltage[used], (measured - fit)[used], colour)
    ax.axhline(0, color=GREY, linewidth=0.7)
    label_axis(ax.xaxis, "Bias", "V")
    label_axis(ax.yaxis, "Measured − fit", "F")
    add_legend(ax, _keys(shown), remark)


def plot_cj0(ax: Axes, results: Results) -> None:
    """Cj0 as `direct` finds it at each frequency, beside the value of `cv_rf`."""
    curves = curves_of(results, "direct", "cj0")
    entries: list[Line2D | Patch] = []
    for curve, colour in zip(evenly(curves, len(DISTINCT)), DISTINCT, strict=False):
        frequency, cj0, spread = (curve.columns[name] for name in ("frequency", "cj0", "uncertainty"))
        through_the_pole = (cj0[:-1] * cj0[1:] < 0) & (np.abs(np.diff(cj0)) > 10 * spread[1:])
        breaks = gaps(frequency) | through_the_pole
        draw_line(ax, frequency, cj0, breaks, color=colour)
        for band in np.split(np.arange(len(cj0)), np.flatnonzero(breaks) + 1):
            at = band[thinned(200, cj0[band])]
            low, high = cj0[at] - spread[at], cj0[at] + spread[at]
            ax.fill_between(frequency[at], low, high, color=colour, alpha=_BAND_OPACITY, linewidth=0)
        entries.append(key(conditions_of(curve.conditions) or "apparent Cj0", colour))
        for level in results.select("cv_rf", "cj0", **curve.conditions):
            ax.axhline(level.value, color=GREY, linestyle="--", linewidth=1)
    remark = _limit_to_the_useful(ax, curves)
    label_axis(ax.xaxis, "Frequency", "Hz")
    label_axis(ax.yaxis, "Apparent Cj0", "F")
    entries += [Patch(color=GREY, alpha=_BAND_OPACITY, label="uncertainty"), key("Cj0 of cv_rf", linestyle="--")]
    add_legend(ax, entries, f"{shown_of(len(entries) - 2, len(curves))} {remark}".strip())


def _law(results: Results, curve: Curve, voltage: Floats) -> Floats:
    found = {each.name: each.value for each in results.select(curve.method) if each.conditions == curve.conditions}
    return np.asarray(junction_capacitance(voltage, found["cj0"], found["vbi"], found["m"])) + found["cp"]


def _limit_to_the_useful(ax: Axes, curves: list[Curve]) -> str:
    """Noise at the lowest frequencies and the pole at resonance would otherwise set the scale."""
    cj0, spread = (np.concatenate([curve.columns[name] for curve in curves]) for name in ("cj0", "uncertainty"))
    base = abs(float(np.quantile(cj0, 0.25)))
    useful = (spread <= 3 * np.median(spread)) & (np.abs(cj0) <= _USEFUL_RISE * base)
    if useful.sum() < 2:
        return ""
    low, high = (cj0 - spread)[useful].min(), (cj0 + spread)[useful].max()
    margin = 0.15 * (high - low) or 0.01 * base
    ax.set_ylim(low - margin, high + margin)
    return "The curve runs off the scale." if np.any((cj0 < low - margin) | (cj0 > high + margin)) else ""


def _cv_curves(results: Results) -> tuple[list[tuple[Curve, str]], str]:
    """Those to show with their colours, and a remark if that is not all of them."""
    by_method = [found for method in _SOURCES if (found := results.select_curves(method, "cv"))]
    if not by_method:
        raise MissingDataError("neither cv_lcr nor cv_rf left a curve in these results")
    shown = [curve for curves in by_method for curve in evenly(curves, len(DISTINCT) // len(by_method))]
    return list(zip(shown, DISTINCT, strict=False)), shown_of(len(shown), sum(map(len, by_method)))


def _keys(shown: list[tuple[Curve, str]]) -> list[Line2D]:
    return [
        key(", ".join(filter(None, [_SOURCES[curve.method], conditions_of(curve.conditions)])), colour, **DOTS)
        for curve, colour in shown
    ]
