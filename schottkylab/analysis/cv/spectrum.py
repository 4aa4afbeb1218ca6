"""Cj0 as it appears at each frequency when the series branch is taken for a capacitor alone (Zhao et al., Table 1)."""

import numpy as np

from schottkylab.analysis.cv.band import bands
from schottkylab.analysis.cv.curve import Junction, Points, fit_curve, title
from schottkylab.analysis.cv.readings import Readings
from schottkylab.analysis.cv.series import is_capacitive
from schottkylab.analysis.deembed import Deembedded
from schottkylab.analysis.deembed.grids import covered, nearest
from schottkylab.analysis.deembed.noise import trace_noise
from schottkylab.analysis.deembed.twoport import series_admittance, series_admittance_gain
from schottkylab.analysis.grouping import TemperatureGroup
from schottkylab.analysis.settings import Settings
from schottkylab.core.arrays import Floats, Mask
from schottkylab.core.errors import AnalysisError
from schottkylab.core.measurement import Measurement
from schottkylab.core.quantities import format_quantity
from schottkylab.core.results import Curve, Parameter, Results
from schottkylab.models.junction import junction_capacitance

_MOST_ROUND_FREQUENCIES = 12
_FEWEST_BIASES = 3
_RISE = 0.05
_SIGMAS = 4.0
_INDUCTIVE_SIGMAS = 10.0
_PROBE = 0.01
_LOWEST_BAND = 1.1
_NOTE = (
    "The rise of cj0 with frequency is the series inductance nearing resonance, not the junction. "
    "For a model, take cj0 from cv_rf or circuit"
)


def report_spectrum(
    source: Deembedded, group: TemperatureGroup, fitted: Junction | None, settings: Settings, results: Results
) -> None:
    """At each frequency, fit Cj0 and a constant to -Im(Y12) / w against bias, with the Vbi and m of `cv_rf`."""
    junction = fitted or _apparent_junction(source, group, settings)
    if junction is None:
        results.details["direct"]["missing"]["cj0"] = "needs three biases at which the diode is a capacitor"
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
    if fitted is None:
        results.warn(
            "cj0-apparent",
            f"{title('direct', group.conditions)}: cv_rf gave no result, so cj0 is only as it appears from "
            f"{format_quantity(grid.frequency[0], 'Hz')} up, where series inductance may raise it many times. "
            "For a model, take cj0 from circuit",
        )
    elif risen.any():
        peak = np.argmax(np.where(risen, values, 0))
        highest, true = (format_quantity(each, "F", digits=3) for each in (values[peak], junction.cj0.value))
        results.warn(
            "cj0-rises",
            f"{title('direct', group.conditions)}: cj0 appears to reach {highest} "
            f"at {format_quantity(chosen[peak], 'Hz')}, from {true}. {_NOTE}",
        )


def _apparent_junction(source: Deembedded, group: TemperatureGroup, settings: Settings) -> Junction | None:
    """The C-V law at the lowest frequencies that were measured, uncorrected, as the paper fits it."""
    biased = [each for each in group.measurements if each.structure == "dut" and each.bias_v is not None]
    lowest = max((each.frequency[0] for each in biased), default=0.0)
    in_band = bands(source, (lowest, _LOWEST_BAND * lowest))
    capacitive = [in_band[each] for each in biased if each in in_band and is_capacitive(in_band[each])]
    values = np.array([np.mean(series_admittance(band.s).imag / band.omega) for band in capacitive])
    voltage = np.array([band.sweep.bias_v for band in capacitive], dtype=float)
    try:
        return fit_curve(Points("direct", {}, voltage, Readings(values), values > 0), settings, Results())
    except AnalysisError:
        return None


def _at_each_frequency(
    source: Deembedded, sweeps: list[Measurement], frequency: Floats, junction: Junction
) -> tuple[Floats, Floats]:
    """Cj0 and its uncertainty. They are NaN where fewer than three biases were measured, and from resonance on."""
    capacitance, noise, measured = map(
        np.array, zip(*(_capacitance(source, each, frequency) for each in sweeps), strict=True)
    )
    inductive = (measured & (capacitance[:, 0] < -_INDUCTIVE_SIGMAS * noise)).any(axis=0)
    present = measured & (measured.sum(axis=0) >= _FEWEST_BIASES) & (np.cumsum(inductive) == 0)
    voltage, vbi, m = np.array([[sweep.bias_v] for sweep in sweeps]), junction.vbi, junction.m

    def shares(vbi: float, m: float) -> Floats:
        """What each bias contributes to the slope of a straight line through C against the law's shape."""
        shape = junction_capacitance(voltage, 1.0, vbi, m) * present
        centred = (shape - shape.sum(axis=0) / present.sum(axis=0)) * present
        return centred / np.sum(centred**2, axis=0)

    with np.errstate(all="ignore"):
        nominal = shares(vbi.value, m.value)
        cj0, *variants = np.einsum("bf,bcf->cf", nominal, capacitance)
        effects = [*(nominal * noise), *(each - cj0 for each in variants)]
        for cause, effect in vbi.effects.items():
            moved = shares(vbi.value + _PROBE * effect, m.value + _PROBE * m.effects.get(cause, 0.0))
            effects.append(np.sum((moved - nominal) * capacitance[:, 0], axis=0) / _PROBE)
    return cj0, np.linalg.norm(effects, axis=0)


def _capacitance(source: Deembedded, sweep: Measurement, frequency: Floats) -> tuple[Floats, Floats, Mask]:
    """-Im(Y12) / w as measured and in each variant, its noise, and which of the frequencies the sweep has."""
    index, measured = nearest(sweep.frequency, frequency)
    place, omega = source.measurements.index(sweep), 2 * np.pi * frequency
    cases = np.array([sweep.s, *(variant[place].s for variant in source.variants())])[:, index]
    noise = trace_noise(sweep) * series_admittance_gain(sweep.s)
    return series_admittance(cases).imag / omega, noise[index] / omega, measured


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
