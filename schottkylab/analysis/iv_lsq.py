"""`iv_lsq`: Is, n and Rs at once by least squares, with a shunt resistance where the data call for one.

I = Is (exp(Vj / E0) - 1) + Vj / Rshunt, with Vj = V - I Rs.
"""

from dataclasses import dataclass

import numpy as np

from schottkylab.analysis.dc.curves import forward_curves
from schottkylab.analysis.dc.forward import ForwardCurve
from schottkylab.analysis.dc.sources import CURRENT_GAIN, LEADS, READINGS, VOLTAGE_GAIN
from schottkylab.analysis.fitting import Fit, fit_nonlinear, has_structure
from schottkylab.analysis.inputs import Inputs
from schottkylab.analysis.iv import NEGATIVE_RS, junction_parameters
from schottkylab.analysis.uncertain import correlated, propagate
from schottkylab.core.arrays import Floats, Mask
from schottkylab.core.errors import AnalysisError
from schottkylab.core.quantities import format_quantity
from schottkylab.core.results import Curve, Results

_MISFIT = 0.015
"""The rms residual, as a fraction of the current, from which a structure in it is worth a warning."""


def iv_lsq(inputs: Inputs) -> Results:
    results = Results(details={"iv_lsq": {"windows": []}})
    misfits, failure = [], None
    for curve in forward_curves(inputs):
        try:
            if misfit := _analyse(curve, results):
                misfits.append(f"{format_quantity(misfit, 'V', digits=2)} rms at {curve.temperature_k:.0f} K")
        except AnalysisError as error:
            failure = error
            results.warn("iv-left-out", f"iv_lsq left out the I-V at {curve.temperature_k:.0f} K: {error}.")
    if failure and not results.parameters:
        raise failure
    if misfits:
        results.warn(
            "model-misfit",
            f"A junction with a constant Rs does not fit the I-V: the residuals have structure ({', '.join(misfits)}). "
            "Self-heating or a second conduction path does this. Take the values of iv_lsq as averages.",
        )
    return results


@dataclass(frozen=True)
class _Model:
    """The error in ln I at the measured junction voltage, scaled so that on the straight part it is one in volts.

    Its values are E0, ln Is, Rs and, with a shunt, ln(1 / Rshunt).
    """

    voltage: Floats
    current: Floats
    weight: Floats

    def residuals(self, values: Floats) -> Floats:
        return self.weight * (np.log(sum(self._currents(values)[1:])) - np.log(self.current))

    def jacobian(self, values: Floats) -> Floats:
        vj, diode, shunt = self._currents(values)
        growth = (diode + np.exp(values[1])) / values[0]
        columns = [-growth * vj / values[0], diode, -(growth + shunt / vj) * self.current, shunt]
        return np.column_stack(columns[: len(values)]) * (self.weight / (diode + shunt))[:, None]

    def _currents(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        e0, log_i_sat, rs = values[:3]
        vj = np.maximum(self.voltage - self.current * rs, 1e-9)
        shunt = vj * (np.exp(values[3]) if len(values) > 3 else 0.0)
        return vj, -np.exp(log_i_sat + vj / e0) * np.expm1(-vj / e0), shunt


def _analyse(curve: ForwardCurve, results: Results) -> float | None:
    """Add one curve's results. Returns the rms residual in volts if the model does not fit."""
    conductance = curve.shunt_conductance if curve.settings.shunt else None
    from_straight = curve.clear_of_floor
    # A large leak leaves the lowest currents with no more voltage than the noise.
    used = from_straight | (conductance is not None) & (curve.voltage > 100 * curve.straight.scatter)
    used &= curve.current <= 1.01 * (curve.settings.lsq_max_current or np.inf)
    fit = _fit(curve, used, conductance)
    if (spikes := _spikes(fit.residuals, curve.straight.e0) & from_straight[used]).any():
        used[np.flatnonzero(used)[spikes]] = False
        fit = _fit(curve, used, conductance)
        results.warn("outliers", f"iv_lsq left out {spikes.sum()} stray points at {curve.temperature_k:.0f} K.")

    clear = fit.residuals[from_straight[used]]
    scatter = float(np.sqrt(clear @ clear / max(len(clear) - 3, 1)))
    _add_parameters(curve, fit, scatter, results)
    currents = curve.current[used]
    results.details["iv_lsq"]["windows"].append(
        {**curve.conditions, "current_a": [float(currents.min()), float(currents.max())], "rms_v": scatter}
    )
    with np.errstate(all="ignore"):
        residual = _Model(curve.voltage, curve.current, _volts_per_log_current(curve)).residuals(fit.values)
    columns = {"voltage": curve.voltage, "current": curve.current, "residual": residual, "used": used}
    results.curves.append(Curve("iv_lsq", "iv", columns, curve.conditions))
    return scatter if scatter > _MISFIT * fit.values[0] and has_structure(clear) else None


def _fit(curve: ForwardCurve, used: Mask, conductance: float | None) -> Fit:
    voltage, current, part = curve.voltage[used], curve.current[used], curve.straight
    if len(current) < 5:
        raise AnalysisError("it has fewer than five points to fit")
    # Below the straight part the noise is a fixed current, so it grows as a share of the reading.
    floor = curve.window[0] if conductance else curve.current[curve.clear_of_floor].min()
    weight = _volts_per_log_current(curve)[used] * np.minimum(1.0, current / floor)
    rs = (voltage[-1] - part.voltage(current[-1:])[0]) / current[-1]
    start = [part.e0, part.log_i_sat, rs, *([np.log(conductance)] if conductance else [])]
    model = _Model(voltage, current, weight)
    return fit_nonlinear(model.residuals, start, model.jacobian)


def _volts_per_log_current(curve: ForwardCurve) -> Floats:
    return curve.straight.e0 * curve.current / (curve.current + np.exp(curve.straight.log_i_sat))


def _spikes(residuals: Floats, e0: float) -> Mask:
    """Single points far off the fit, between neighbours that are not."""
    size = np.abs(residuals - np.median(residuals))
    neighbours = np.maximum(np.r_[size[1], size[:-1]], np.r_[size[1:], size[-2]])
    return (size > max(10 * float(np.median(size)), 0.1 * e0)) & (size > 4 * neighbours)


def _add_parameters(curve: ForwardCurve, fit: Fit, scatter: float, results: Results) -> None:
    covariance = fit.influence @ fit.influence.T * scatter**2
    e0, log_i_sat, rs, *shunt = correlated(fit.values, covariance, READINGS, ("lsq", curve.temperature_k))
    results.parameters += junction_parameters("iv_lsq", curve, *curve.with_accuracy(e0, log_i_sat))
    if abs(rs.value) > 3 * rs.uncertainty:
        rs = rs.affected(LEADS, -curve.r_lead.uncertainty) if curve.r_lead.effects else rs
        rs = rs.affected(VOLTAGE_GAIN, rs.value * curve.settings.voltage_accuracy)
        rs = rs.affected(CURRENT_GAIN, -rs.value * curve.settings.current_accuracy)
        results.parameters.append(rs.parameter("iv_lsq", "rs", "ohm", curve.conditions, budget=True))
        if rs.value < 0:
            results.warn("negative-rs", NEGATIVE_RS)
    if shunt and shunt[0].uncertainty < 0.5:
        (r_shunt,) = propagate(lambda log_conductance: [np.exp(-log_conductance)], shunt[0])
        results.parameters.append(r_shunt.parameter("iv_lsq", "r_shunt", "ohm", curve.conditions))
