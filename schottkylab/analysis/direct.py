"""`direct`: the elements of a planar diode, read straight from its Y-parameters (Zhao et al.)."""

from dataclasses import dataclass

import numpy as np

from schottkylab.analysis.cv.band import Band, Trace, bands, levels, trace_of
from schottkylab.analysis.cv.curve import Junction, title
from schottkylab.analysis.cv.series import dissipation, is_capacitive, series_capacitances
from schottkylab.analysis.cv.spectrum import report_spectrum
from schottkylab.analysis.cv_rf import CALIBRATION, band_in_words, rf_curves
from schottkylab.analysis.deembed import deembedded
from schottkylab.analysis.deembed.twoport import cayley, series_admittance, series_admittance_gain
from schottkylab.analysis.grouping import TemperatureGroup, by_temperature
from schottkylab.analysis.inputs import Inputs
from schottkylab.analysis.uncertain import Source, Uncertain, propagate
from schottkylab.core.errors import AnalysisError, MissingDataError
from schottkylab.core.quantities import format_quantity
from schottkylab.core.results import Parameter, Results
from schottkylab.models.elements import Z0
from schottkylab.models.junction import thermal_voltage

_METHOD = "direct"
_CONDUCTING = 10.0
"""Re Y / Im Y of a junction that has all but shorted its capacitance."""
_MOST_RESISTANCE = 500.0
_FORWARD_CJ = 6.0
"""Roughly Cj / Cj0 under forward current. It only sizes a systematic term."""
_UNKNOWN_CP = 30e-15
"""Likewise for the capacitance across the diode, where no C-V gives it."""
_SIGMAS = 4.0
_LEAST_NEGATIVE = {"F": 0.1e-15, "H": 1e-12, "ohm": 0.0}
"""What a calibration may leave, below which a negative element is worth no warning."""


def direct(inputs: Inputs) -> Results:
    """`cpad1`, `cpad2`, `cpp`, `cf`, `r_total`, `rs`, `l_total`, and `cj0` against frequency: those the data allow."""
    source = inputs.once(deembedded).forward_positive
    two_ports = [each for each in source.measurements if each.ports == 2]
    if not two_ports:
        raise MissingDataError("no two-port S-parameters")
    source.require_series()
    in_band = {sweep: band for sweep, band in bands(source, inputs.settings.cv_band).items() if sweep.ports == 2}
    no_anode = [band for sweep, band in in_band.items() if sweep.structure == "no_anode" and is_capacitive(band)]
    results = Results(details={_METHOD: {"band_hz": list(inputs.settings.cv_band), "missing": {}}})
    groups = by_temperature(each for each in two_ports if each.structure == "dut") or by_temperature(two_ports)
    for group in groups:
        diode = [in_band[each] for each in group.measurements if each in in_band and each.structure == "dut"]
        extraction = _Extraction(inputs, group, _junction_at(inputs, group), results)
        extraction.pads([*no_anode, *filter(is_capacitive, diode)])
        extraction.between_pads(no_anode)
        extraction.forward([band for band in diode if _conducts(band)])
        report_spectrum(source, group, extraction.junction, inputs.settings, results)
    if not results.parameters:
        raise MissingDataError(
            f"no two-port is a capacitor or a forward-biased diode {band_in_words(inputs.settings)}: set cv_band"
        )
    return results


def _junction_at(inputs: Inputs, group: TemperatureGroup) -> Junction | None:
    try:
        fitted = inputs.once(rf_curves).junctions
    except AnalysisError:
        return None
    return next((junction for each, junction in fitted if set(each.measurements) & set(group.measurements)), None)


def _conducts(band: Band) -> bool:
    sweep = band.sweep
    forward = (sweep.bias_a or sweep.bias_v or 0.0) > 0
    resistance = (1 / series_admittance(band.s[0])).real
    return bool(forward and dissipation(band) > _CONDUCTING and 0 < resistance < _MOST_RESISTANCE)


@dataclass(frozen=True)
class _Extraction:
    """The steps at one temperature."""

    inputs: Inputs
    group: TemperatureGroup
    junction: Junction | None
    results: Results

    def pads(self, sweeps: list[Band]) -> None:
        """cpad_i = Im(Y_ii + Y_ij) / w, from every sweep that does not conduct."""
        if not sweeps:
            self._missing("cpad1, cpad2", "need a sweep that does not conduct")
            return
        for port in (0, 1):
            self._report(f"cpad{port + 1}", self._calibrated(_shunt_capacitance(sweeps, port)), "F")

    def between_pads(self, no_anode: list[Band]) -> None:
        """cpp is the series capacitance without the anode, and cf what the diode's constant term adds to that."""
        if not no_anode:
            self._missing("cpp, cf", "need the no_anode structure; cv_rf gives their sum as cp")
            return
        cpp = self._calibrated(series_capacitances(no_anode).readings.mean())
        self._report("cpp", cpp, "F")
        if self.junction is None:
            self._missing("cf", "needs cp from cv_rf")
        else:
            self._report("cf", propagate(lambda cp, cpp: (cp - cpp,), self.junction.cp, cpp)[0], "F")

    def forward(self, sweeps: list[Band]) -> None:
        """-1/Y12 = r_total + j w (l_total - r_total^2 cp), where r_total = rs + n Vt / I."""
        if not sweeps:
            self._missing("rs, l_total", "need S-parameters under a forward current of a milliampere or more")
            return
        branches = [(band, *_series_branch(band)) for band in sweeps]
        for band, resistance, _ in branches:
            error = self.inputs.settings.r_total_accuracy * resistance.value
            resistance = resistance.affected(Source("r_total", systematic=True), error)
            self._report("r_total", resistance, "ohm", band)
            if (junction := self._junction_resistance(band)) is not None:
                self._report("rs", propagate(lambda total, rj: (total - rj,), resistance, junction)[0], "ohm", band)
        # The least resistance leaves the capacitances the least say.
        band, resistance, inductance = min(branches, key=lambda branch: branch[1].value)
        if self.junction is not None:
            (inductance,) = propagate(
                lambda slope, r, cp: (slope + r**2 * cp,), inductance, resistance, self.junction.cp
            )
            rj = (self._junction_resistance(band) or resistance).value
            hidden = rj**2 * _FORWARD_CJ * self.junction.cj0.value
        else:
            hidden = resistance.value**2 * _UNKNOWN_CP
        inductance = inductance.affected(Source("junction", systematic=True), hidden)
        self._report("l_total", self._calibrated(inductance), "H", band)

    def _junction_resistance(self, band: Band) -> Uncertain | None:
        """n Vt / I: at the junction's own temperature if `thermal` found that, else at the chuck's with n from `iv`."""
        earlier, name = self.inputs.earlier, title(_METHOD, self.group.conditions)
        current = band.sweep.bias_a or abs(band.sweep.measured_a or 0.0)
        if heated := earlier.select("thermal", "rj", bias_a=current, **self.group.conditions):
            return _scaled(heated[0], 1.0)
        found = earlier.select("iv", "n", **self.group.conditions)
        temperature = found[0].conditions.get("temperature_k") if found else None
        if not (current and temperature):
            self.results.warn(
                "direct-no-rs",
                f"{name}: r_total includes the junction's n Vt / I. To get rs, add an I-V at that temperature and "
                "state the bias current",
            )
            return None
        self.results.warn(
            "direct-self-heating",
            f"{name}: rs takes the junction to be as cool as the chuck, so it is high by about 0.1 ohm for each "
            "K/mW of thermal resistance. With I-V at several temperatures, thermal removes that",
        )
        return _scaled(found[0], float(thermal_voltage(temperature)) / current)

    def _calibrated(self, value: Uncertain) -> Uncertain:
        return value.affected(CALIBRATION, self.inputs.settings.cv_rf_accuracy * value.value)

    def _report(self, name: str, value: Uncertain, unit: str, band: Band | None = None) -> None:
        biases = {"bias_a": band.sweep.bias_a, "bias_v": band.sweep.bias_v} if band else {}
        conditions = self.group.conditions | {key: bias for key, bias in biases.items() if bias is not None}
        parameter = value.parameter(_METHOD, name, unit, conditions)
        self.results.parameters.append(parameter)
        if value.value < -max(_SIGMAS * value.uncertainty, parameter.systematic or 0.0, _LEAST_NEGATIVE[unit]):
            self.results.warn(
                "direct-unphysical",
                f"{title(_METHOD, self.group.conditions)}: {name} is {format_quantity(value.value, unit, digits=3)}, "
                "which is unphysical: de-embedding may have removed too much, or the diode is not a pi network",
            )

    def _missing(self, names: str, reason: str) -> None:
        self.results.details[_METHOD]["missing"][names] = reason


def _scaled(earlier: Parameter, factor: float) -> Uncertain:
    spreads = {Source(earlier.method): earlier.uncertainty, Source(earlier.method, systematic=True): earlier.systematic}
    return Uncertain(factor * earlier.value, {source: factor * (each or 0.0) for source, each in spreads.items()})


def _shunt_capacitance(sweeps: list[Band], port: int) -> Uncertain:
    def trace(band: Band) -> Trace:
        return trace_of(band, lambda s: cayley(s)[..., port, :].sum(axis=-1).imag / (Z0 * band.omega), 1 / band.omega)

    return levels([trace(band) for band in sweeps]).readings.mean()


def _series_branch(band: Band) -> tuple[Uncertain, Uncertain]:
    """The resistance and the inductance of -1/Y12."""
    gain = series_admittance_gain(band.s) / np.abs(series_admittance(band.s)) ** 2
    resistance = trace_of(band, lambda s: (1 / series_admittance(s)).real, gain)
    inductance = trace_of(band, lambda s: (1 / series_admittance(s)).imag / band.omega, gain / band.omega)
    return levels([resistance]).readings.mean(), levels([inductance]).readings.mean()
