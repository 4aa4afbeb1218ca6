"""`cv_rf`: the C-V law from the series capacitance that S-parameters show at each bias (Kiuru 2011, capacitance)."""

from dataclasses import dataclass

import numpy as np

from schottkylab.analysis.cv.band import Band, Levels, bands
from schottkylab.analysis.cv.curve import Junction, Points, fit_curve, title
from schottkylab.analysis.cv.groups import for_each
from schottkylab.analysis.cv.series import is_capacitive, series_capacitances
from schottkylab.analysis.deembed import deembedded
from schottkylab.analysis.grouping import TemperatureGroup, by_temperature
from schottkylab.analysis.inputs import Inputs
from schottkylab.analysis.settings import Settings
from schottkylab.analysis.uncertain import Source
from schottkylab.core.errors import AnalysisError, MissingDataError
from schottkylab.core.quantities import format_range
from schottkylab.core.results import Results

CALIBRATION = Source("calibration", systematic=True)
_METHOD = "cv_rf"
_FLAT = 0.005
_FEWEST_BIASES = 3


@dataclass(frozen=True)
class RFCurves:
    results: Results
    junctions: list[tuple[TemperatureGroup, Junction]]


def cv_rf(inputs: Inputs) -> Results:
    """`cj0`, `vbi`, `m` and `cp` at each temperature."""
    return inputs.once(rf_curves).results


def rf_curves(inputs: Inputs) -> RFCurves:
    """The results, and for `direct` the fitted values with the sources of their errors."""
    as_recorded = inputs.once(deembedded)
    source, settings = as_recorded.forward_positive, inputs.settings
    biased = [each for each in source.measurements if each.structure == "dut" and each.bias_v is not None]
    if len({each.bias_v for each in biased}) < _FEWEST_BIASES:
        raise MissingDataError("S-parameters at fewer than three bias voltages")
    source.require_series()
    in_band = bands(source, settings.cv_band)
    if not any(each in in_band for each in biased):
        raise MissingDataError(f"no S-parameters {band_in_words(settings)}: set cv_band to a band that was measured")
    curves = RFCurves(Results(), [])
    curves.results.details[_METHOD] = {"from": settings.cv_rf_from, "band_hz": list(settings.cv_band)}

    def analyse(group: TemperatureGroup) -> None:
        points = _points(group, [in_band[each] for each in group.measurements], settings, curves.results)
        curves.junctions.append((group, fit_curve(points, settings, curves.results)))

    groups = by_temperature(each for each in biased if each in in_band)
    for_each({title(_METHOD, group.conditions): group for group in groups}, analyse, curves.results)
    if source is not as_recorded:
        message = f"{_METHOD}: the capacitance rises towards negative bias, so that is taken as forward"
        curves.results.warn("cv-polarity", message)
    return curves


def band_in_words(settings: Settings) -> str:
    return f"from {format_range(settings.cv_band, 'Hz')}"


def _points(group: TemperatureGroup, sweeps: list[Band], settings: Settings, results: Results) -> Points:
    name = title(_METHOD, group.conditions)
    two_ports = [band for band in sweeps if band.sweep.ports == 2]
    if len(two_ports) >= _FEWEST_BIASES:
        sweeps = two_ports
    elif settings.cv_rf_from == "s21":
        raise AnalysisError('cv_rf_from = "s21" needs two-ports at three biases or more')
    else:
        sweeps = [band for band in sweeps if band.sweep.ports == 1] or sweeps
    capacitive = sorted(filter(is_capacitive, sweeps), key=lambda band: band.sweep.bias_v or 0.0)
    if len(capacitive) < min(_FEWEST_BIASES, len(sweeps)):
        raise AnalysisError(
            f"the diode is not a series capacitor {band_in_words(settings)}: raise cv_band if it leaks, lower it if it "
            "nears resonance, and check the de-embedding"
        )
    if sweeps[0].sweep.ports == 1:
        results.warn("cv-one-port", f"{name}: the data are one-ports, so cp includes whatever pad was not de-embedded")
    lossy = sorted(band.sweep.bias_v or 0.0 for band in sweeps if band not in capacitive)
    results.details[_METHOD].setdefault("conducting_v", []).extend(lossy)
    found = series_capacitances(capacitive, settings.cv_rf_from)
    _check_flatness(found, name, settings, results)
    readings = found.readings.affected(CALIBRATION, settings.cv_rf_accuracy * found.readings.values)
    voltage = np.array([band.sweep.bias_v for band in capacitive])
    return Points(_METHOD, group.conditions, voltage, readings, readings.values > 0)


def _check_flatness(found: Levels, name: str, settings: Settings, results: Results) -> None:
    if found.drift <= _FLAT:
        return
    outcome = (
        "Series inductance does not explain that, so the results are in doubt: narrow cv_band, or use circuit"
        if found.misfit > _FLAT / 2
        else "That is series inductance or the pads, and the values are corrected for it; circuit models it in full"
    )
    results.warn(
        "cv-band",
        f"{name}: {band_in_words(settings)}, single frequencies differ from the band's capacitance by up to "
        f"{100 * found.drift:.2g} %. {outcome}",
    )
