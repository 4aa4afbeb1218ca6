"""`ivt`: the temperature laws E0(T) and Is(T) (Kiuru 2011, equations 2 and 3)."""

from dataclasses import dataclass

import numpy as np

from schottkylab.analysis.dc.curves import junction_curves
from schottkylab.analysis.dc.forward import ForwardCurve
from schottkylab.analysis.dc.sources import READINGS
from schottkylab.analysis.inputs import Inputs
from schottkylab.analysis.uncertain import Source, Uncertain, propagate
from schottkylab.core.arrays import Floats
from schottkylab.core.errors import AnalysisError, MissingDataError
from schottkylab.core.quantities import format_quantity
from schottkylab.core.results import Curve, Parameter, Results
from schottkylab.models.heating import TemperatureLaws
from schottkylab.models.junction import slope_voltage, thermal_voltage

_LEAST_E00 = 1e-4
_NARROW_WINDOW = 100.0
_N_MISFIT = 0.003
_VOLTAGE_MISFIT = 5e-4


@dataclass(frozen=True)
class FittedLaws:
    e00: Uncertain
    barrier: Uncertain
    log_sa: Uncertain
    chuck_scatter: float
    """In kelvin: the setting, or more if the curves scatter more than that about the laws."""
    n_misfit: float
    """The rms relative error of E0."""
    voltage_misfit: float
    """The rms error of the voltage in the middle of the straight parts."""
    fits: bool
    findings: Results

    @property
    def nominal(self) -> TemperatureLaws:
        return TemperatureLaws(self.e00.value, self.barrier.value, np.exp(self.log_sa.value))


def ivt(inputs: Inputs) -> Results:
    laws, curves = inputs.once(fitted_laws), inputs.once(junction_curves)
    (sa,) = propagate(lambda log_sa: [np.exp(log_sa)], laws.log_sa)
    temperatures = np.array([curve.temperature_k for curve in curves])
    results = Results(
        parameters=[
            laws.e00.parameter("ivt", "e00", "V"),
            laws.barrier.parameter("ivt", "barrier", "V"),
            sa.parameter("ivt", "sa", "A/K^2"),
            Parameter("ivt", "rms_n", laws.n_misfit, None, ""),
            Parameter("ivt", "rms_voltage", laws.voltage_misfit, None, "V"),
        ],
        details={"ivt": {"fits": laws.fits, "temperature_k": [float(temperatures[0]), float(temperatures[-1])]}},
    )
    smooth = np.linspace(temperatures[0], temperatures[-1], 60)
    n = laws.nominal.e0(smooth) / thermal_voltage(smooth)
    columns = {"temperature": smooth, "n": np.asarray(n), "i_sat": np.asarray(laws.nominal.i_sat(smooth))}
    results.curves.append(Curve("ivt", "laws", columns))
    return results


def fitted_laws(inputs: Inputs) -> FittedLaws:
    curves = inputs.once(junction_curves)
    if len(curves) < 3:
        raise MissingDataError(f"needs I-V curves at three temperatures or more, and there are {len(curves)}")
    middles = np.array([np.sqrt(np.prod(curve.window)) for curve in curves])
    temperature = np.array([curve.temperature_k for curve in curves])
    e0 = np.array([curve.straight.e0 for curve in curves])
    log_i_sat = np.array([curve.straight.log_i_sat for curve in curves])

    def solve(*values: Floats) -> tuple[Floats, Floats, Floats]:
        temperatures, e0s, log_i_sats = np.reshape(values, (3, len(curves), -1))
        return _solve(temperatures, e0s, log_i_sats, middles[:, None])

    e00, barrier, log_sa = (float(value[0]) for value in solve(*temperature, *e0, *log_i_sat))
    if not np.isfinite([e00, barrier, log_sa]).all() or barrier <= 0 or abs(log_sa) > 200:
        raise AnalysisError("the current does not rise with temperature as a diode's does; check the temperatures")
    nominal = TemperatureLaws(e00, barrier, np.exp(log_sa))
    n_errors = e0 / nominal.e0(temperature) - 1
    errors = e0 * np.logaddexp(0.0, np.log(middles) - log_i_sat) - nominal.voltage(middles, temperature)
    drift = nominal.voltage(middles, temperature + 0.5) - nominal.voltage(middles, temperature - 0.5)

    scatter = max(inputs.settings.chuck_scatter, _deviation(errors / drift, fitted=2))
    n_misfit, voltage_misfit = _deviation(n_errors, fitted=1), _deviation(errors, fitted=2)
    slope_noise = _slope_noise(curves)
    excess = _excess(n_misfit, slope_noise, scatter / curves[0].temperature_k)
    laws = [_law_with_excess(curve, excess, at) for curve, at in zip(curves, middles, strict=True)]
    e0s, log_i_sats = zip(*laws, strict=True)
    fitted = propagate(solve, *(curve.temperature(scatter) for curve in curves), *e0s, *log_i_sats)
    expected = inputs.settings.chuck_scatter * float(np.abs(drift).mean())
    fits = n_misfit < max(_N_MISFIT, 3 * slope_noise) and voltage_misfit < max(_VOLTAGE_MISFIT, 3 * expected)
    findings = Results()
    if not fits:
        findings.warn(
            "laws-misfit",
            f"The temperature laws do not fit: n is off by {n_misfit:.1%} and the voltage by "
            f"{format_quantity(voltage_misfit, 'V', digits=2)} rms. This may be a pn junction, or the temperatures "
            "may be less sure than chuck_scatter says. Do not rely on e00, barrier and sa, or on what uses them.",
        )
    if np.median([curve.window[1] / curve.window[0] for curve in curves]) < _NARROW_WINDOW:
        findings.warn(
            "narrow-laws",
            "The I-V curves are straight over less than two decades, so the temperature laws, and the Rs and Rth that "
            "follow from them, may be off by far more than their uncertainty.",
        )
    return FittedLaws(fitted[0], fitted[1], fitted[2], scatter, n_misfit, voltage_misfit, fits, findings)


def _solve(temperature: Floats, e0: Floats, log_i_sat: Floats, middle: Floats) -> tuple[Floats, Floats, Floats]:
    """E00, then the barrier and ln SA. Temperatures run down the first axis, and cases along the second."""
    # E0 is close to Vt + E00^2 / (3 Vt), so steps in E00^2 converge even where n is 1.
    vt = thermal_voltage(temperature)
    square = np.maximum(np.mean(3 * vt * (e0 - vt), axis=0), _LEAST_E00**2)
    for _ in range(10):
        law = np.asarray(slope_voltage(temperature, np.sqrt(square)))
        gradient = (slope_voltage(temperature, np.sqrt(square + 1e-8)) - law) / 1e-8
        square = np.maximum(square + (gradient * (e0 - law)).sum(0) / (gradient**2).sum(0), _LEAST_E00**2)
    law = np.asarray(slope_voltage(temperature, np.sqrt(square)))
    # Is lies many decades below the data, where a small error in E0 is magnified. So it is taken again through the
    # middle of the straight part, with the law's own E0. Then barrier - E0 ln SA = E0 ln(T^2 / Is) is a line in E0.
    exponent = e0 * np.logaddexp(0.0, np.log(middle) - log_i_sat) / law
    height = law * (np.log(temperature**2 / middle) + exponent + np.log(-np.expm1(-exponent)))
    centred = law - law.mean(0)
    log_sa = -(centred * height).sum(0) / (centred**2).sum(0)
    return np.sqrt(square), height.mean(0) + log_sa * law.mean(0), log_sa


def _deviation(errors: Floats, fitted: int) -> float:
    return float(np.sqrt(errors @ errors / (len(errors) - fitted)))


def _slope_noise(curves: list[ForwardCurve]) -> float:
    """The typical relative uncertainty of one curve's E0."""
    return float(np.sqrt(np.mean([curve.straight.covariance[0, 0] / curve.straight.e0**2 for curve in curves])))


def _excess(n_misfit: float, slope_noise: float, chuck_noise: float) -> float:
    """The relative scatter of E0 about its law that noise and the chuck do not explain."""
    explained = slope_noise**2 + chuck_noise**2
    return float(np.sqrt(max(n_misfit**2 - explained, 0.0)))


def _law_with_excess(curve: ForwardCurve, excess: float, middle: float) -> tuple[Uncertain, Uncertain]:
    """E0 and ln Is with one more error, which turns the line about its middle."""
    e0, log_i_sat = curve.law
    source = Source(READINGS, (curve.temperature_k, "excess"))
    turn = excess * (np.log(middle) - log_i_sat.value)
    return e0.affected(source, excess * e0.value), log_i_sat.affected(source, turn)
