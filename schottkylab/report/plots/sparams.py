"""Plots of the measured S-parameters, de-embedded, beside those of the fitted circuit."""

import numpy as np
from matplotlib.axes import Axes

from schottkylab.core.arrays import Floats
from schottkylab.core.results import Curve, Results
from schottkylab.report.plots.axes import label_axis
from schottkylab.report.plots.network import MOST_SWEEPS, Selection, Sweep, draw_magnitude, draw_phase, draw_smith
from schottkylab.report.plots.traces import DISTINCT, curves_of, draw_line, evenly, gaps
from schottkylab.report.wording import quantity


def plot_s_magnitude(ax: Axes, results: Results, entry: str = "S21") -> None:
    """One S-parameter in decibels, for up to six sweeps. The one that fits worst is always among them."""
    draw_magnitude(ax, _select(results, "sparams"), entry)


def plot_s_phase(ax: Axes, results: Results, entry: str = "S21") -> None:
    """One S-parameter's phase in degrees, for the sweeps of `plot_s_magnitude`."""
    draw_phase(ax, _select(results, "sparams"), entry)


def plot_smith(ax: Axes, results: Results, entry: str = "S11") -> None:
    """One S-parameter on a Smith chart, for the sweeps of `plot_s_magnitude`."""
    draw_smith(ax, _select(results, "sparams"), entry)


def plot_one_port(ax: Axes, results: Results) -> None:
    """The one-port measurements on a Smith chart, beside the circuit without its fixture."""
    draw_smith(ax, _select(results, "one_port"), "S11")


def plot_s_residuals(ax: Axes, results: Results) -> None:
    """|measured - modelled| against frequency, as the rms of all four S-parameters."""
    selection = _select(results, "sparams")
    ax.set_yscale("log", nonpositive="mask")
    for sweep, colour in zip(selection.sweeps, DISTINCT, strict=False):
        draw_line(ax, sweep.frequency, _misfit(sweep), gaps(sweep.frequency), color=colour, linewidth=0.7)
    label_axis(ax.xaxis, "Frequency", "Hz")
    label_axis(ax.yaxis, "|Measured − modelled S|")
    selection.add_legend(ax, styles=False)


def _select(results: Results, name: str) -> Selection:
    curves = sorted(curves_of(results, "circuit", name), key=_order)
    several_temperatures = len({round(each.conditions.get("temperature_k", 0) / 3) for each in curves} - {0}) > 1
    sweeps = [_sweep(curve, several_temperatures) for curve in curves]
    shown = evenly(range(len(sweeps)), MOST_SWEEPS)
    worst = int(np.argmax([np.mean(_misfit(sweep) ** 2) for sweep in sweeps]))
    if worst not in shown:
        shown[min(range(1, MOST_SWEEPS - 1), key=lambda inner: abs(shown[inner] - worst))] = worst
    return Selection([sweeps[place] for place in shown], len(sweeps))


def _order(curve: Curve) -> tuple[float, ...]:
    """From the most reverse bias to the most forward, after the structures that have none."""
    return tuple(curve.conditions.get(name, -np.inf) for name in ("bias_a", "bias_v", "temperature_k"))


def _sweep(curve: Curve, with_temperature: bool) -> Sweep:
    temperature = curve.conditions.get("temperature_k")
    label = f"{curve.label}, {quantity(temperature, 'K')}" if with_temperature and temperature else curve.label
    return Sweep(label, curve.columns["frequency"], curve.columns["measured"], curve.columns["modelled"])


def _misfit(sweep: Sweep) -> Floats:
    assert sweep.modelled is not None
    return np.sqrt(np.mean(np.abs(sweep.measured - sweep.modelled) ** 2, axis=(1, 2)))
