"""Cj0 as it appears at each frequency when the series branch is taken for a capacitor alone (Zhao et al., Table 1)."""

import numpy as np

from schottkylab.analysis.cv.curve import Junction, title
from schottkylab.analysis.deembed import Deembedded
from schottkylab.analysis.deembed.grids import covered, nearest
from schottkylab.analysis.deembed.noise import trace_noise
from schottkylab.analysis.deembed.twoport import series_admittance, series_admittance_gain
from schottkylab.analysis.grouping import TemperatureGroup
from schottkylab.core.arrays import Floats
from schottkylab.core.measurement import Measurement
from schottkylab.core.quantities import format_quantity
from schottkylab.core.results import Curve, Parameter, Results
from schottkylab.models.junction import junction_capacitance

_MOST_ROUND_FREQUENCIES = 12
_FEWEST_BIASES = 3
_RISE = 0.05
_SIGMAS = 4.0
_NOTE = (
    "The rise of cj0 with frequency is the series inductance nearing resonance, not the junction. "
    "For a model, take cj0 from cv_rf or circuit"
)


def report_spectrum(source: Deembedded, group: TemperatureGroup, junction: Junction | None, results: Results) -> None:
    """At each frequency, fit Cj0 and a constant to -Im(Y12) / w against bias, with Vbi and m held at those of `cv_rf`."""
    if junction is None:
        results.details["direct"]["missing"]["cj0"] = "needs vbi and m from cv_rf"
        return
    sweeps = [each for each in group.measurements if each.bias_v in junction.biases]
    if len(sweeps) < _FEWEST_BIASES:
        return
    grid = max(sweeps, key=len)
    cj0, uncertainty = _at_each_frequency(source, sweeps, grid.frequency, junction)
    known = np.isfinite(cj0 + uncertainty)
    if not known.any():
        return
    grid, cj0, uncertainty = grid.take(known), cj0[known], uncertainty[known]
    columns = {"frequency": grid.frequency, "cj0": cj0, "uncertainty": uncertainty}
    results.curves.append(Curve("direct", "cj0", columns, group.conditions))
    results.details["direct"]["note"] = _NOTE

    chosen = _round_frequencies(grid)
    values, spreads = (np.interp(chosen, grid.frequency, each) for each in (cj0, uncertainty))
    for frequency, value, spread in zip(chosen, values, spreads, strict=True):
        conditions = group.conditions | {"frequency_hz": frequency}
        results.parameters.append(Parameter("direct", "cj0", value, spread, "F", conditions))
    risen = values - junction.cj0.value > _RISE * junction.cj0.value + _SIGMAS * spreads
    if risen.any():
        peak = np.argmax(np.where(risen, values, 0))
        results.warn(
            "cj0-rises",
            f"{title('direct', group.conditions)}: cj0 appears to reach {format_quantity(values[peak], 'F', digits=3)} "
            f"at {format_quantity(chosen[peak], 'Hz')}, from {format_quantity(junction.cj0.value, 'F', digits=3)}. {_NOTE}",
        )


def _at_each_frequency(
    source: Deembedded, sweeps: list[Measurement], frequency: Floats, junction: Junction
) -> tuple[Floats, Floats]:
    """Cj0 and its uncertainty; NaN where fewer than three biases were measured."""
    capacitance, noise, measured = [], [], []
    for sweep in sweeps:
        index, same = nearest(sweep.frequency, frequency)
        place = source.measurements.index(sweep)
        cases = np.array([sweep.s, *(variant[place].s for variant in source.variants())])[:, index]
        capacitance.append(series_admittance(cases).imag / (2 * np.pi * frequency))
        noise.append((trace_noise(sweep) * series_admittance_gain(sweep.s))[index] / (2 * np.pi * frequency))
        measured.append(same)
    voltage = np.array([[sweep.bias_v] for sweep in sweeps])
    present = np.array(measured) & (np.sum(measured, axis=0) >= _FEWEST_BIASES)

    def shares(vbi: float, m: float) -> Floats:
        """What each bias contributes to the slope of a straight line through C against the law's shape."""
        shape = junction_capacitance(voltage, 1.0, vbi, m) * present
        centred = (shape - shape.sum(axis=0) / present.sum(axis=0)) * present
        return centred / np.sum(centred**2, axis=0)

    with np.errstate(all="ignore"):
        vbi, m = junction.vbi, junction.m
        cases = np.einsum("bf,bcf->cf", shares(vbi.value, m.value), capacitance)
        variance = np.sum((shares(vbi.value, m.value) * noise) ** 2, axis=0) + np.sum(
            (cases[1:] - cases[0]) ** 2, axis=0
        )
        for cause in vbi.effects:
            if not cause.systematic:
                moved = shares(vbi.value + 0.01 * vbi.effects[cause], m.value + 0.01 * m.effects.get(cause, 0.0))
                variance += ((np.sum(moved * np.array(capacitance)[:, 0], axis=0) - cases[0]) / 0.01) ** 2
    return cases[0], np.sqrt(variance)


def _round_frequencies(grid: Measurement) -> Floats:
    """Multiples of 1, 2 or 5 times a power of ten that were measured, and a band's first if it lies halfway between."""
    top = grid.frequency[-1]
    steps = np.outer(10 ** (np.floor(np.log10(top)) + np.array([-1.0, 0.0])), [1, 2, 5]).ravel()
    step = steps[top / steps <= _MOST_ROUND_FREQUENCIES][0]
    halves = step / 2 * np.arange(1, 2 * _MOST_ROUND_FREQUENCIES + 1)
    measured = covered(grid, halves)
    whole = np.arange(len(halves)) % 2 == 1
    after_gap = np.append(False, ~measured[:-1])
    chosen = halves[measured & (whole | after_gap)]
    return chosen if len(chosen) else grid.frequency[-1:]
