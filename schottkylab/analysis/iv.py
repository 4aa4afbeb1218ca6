"""`iv`: the traditional two steps. Is and n from the straight part, then Rs from the voltage above that line."""

import numpy as np

from schottkylab.analysis.dc.branches import Branch
from schottkylab.analysis.dc.curves import forward_curves, reverse_curves
from schottkylab.analysis.dc.forward import ForwardCurve
from schottkylab.analysis.dc.sources import READINGS
from schottkylab.analysis.fitting import has_structure
from schottkylab.analysis.grouping import conditions_at
from schottkylab.analysis.inputs import Inputs
from schottkylab.analysis.uncertain import Source, Uncertain, propagate
from schottkylab.core.arrays import Floats, Reals
from schottkylab.core.quantities import format_quantity, format_range
from schottkylab.core.results import Curve, Parameter, Results
from schottkylab.models.junction import LEAST_N, thermal_voltage

NEGATIVE_RS = (
    "An Rs from the I-V alone is negative, which is unphysical: self-heating outweighs the resistance, or too much "
    "was taken off for the leads. Self-heating does not affect the Rs of thermal."
)
_LARGEST_USUAL_E0 = 0.09
_NARROW_WINDOW = 30.0


def iv(inputs: Inputs) -> Results:
    results = Results(details={"iv": {"windows": []}})
    for curve in forward_curves(inputs):
        results.parameters += junction_parameters("iv", curve, *curve.law)
        _check_law(curve, results)
        _add_rs(curve, results)
        results.details["iv"]["windows"].append({**curve.conditions, "current_a": list(curve.window)})
        columns = {"voltage": curve.voltage, "current": curve.current, "fit": curve.straight.voltage(curve.current)}
        results.curves.append(Curve("iv", "iv", {**columns, "used": curve.straight.window}, curve.conditions))
    for temperature, branch in reverse_curves(inputs):
        conditions = conditions_at(temperature)
        results.parameters += _breakdown(branch, inputs.settings.ibv, conditions)
        columns = {"voltage": -branch.voltage, "current": -branch.current}
        results.curves.append(Curve("iv", "reverse", columns, conditions))
    return results


def junction_parameters(method: str, curve: ForwardCurve, e0: Uncertain, log_i_sat: Uncertain) -> list[Parameter]:
    """`n` = E0 / Vt and `i_sat`."""
    temperature = curve.temperature(curve.settings.chuck_scatter)

    def at_stated_temperature(e0: Floats, log_i_sat: Floats, true: Floats) -> tuple[Reals, Reals]:
        # Is grows about as T^2 exp(-barrier / E0), and the exponent is about ln(Is / 1 A).
        drift = (2 + np.abs(log_i_sat)) * (true / curve.temperature_k - 1)
        return e0 / thermal_voltage(true), np.exp(log_i_sat - drift)

    n, i_sat = propagate(at_stated_temperature, e0, log_i_sat, temperature)
    return [n.parameter(method, "n", "", curve.conditions), i_sat.parameter(method, "i_sat", "A", curve.conditions)]


def traditional_rs(curve: ForwardCurve, current: float) -> Uncertain:
    """Rs = (V - E0 ln(1 + I / Is)) / I. Self-heating lowers V, so this is less than the true resistance."""
    (rs,) = propagate(
        lambda v, i, e0, log_i_sat: [(v - e0 * np.logaddexp(0.0, np.log(i) - log_i_sat)) / i],
        curve.voltage_at(current),
        curve.true_current(current),
        *curve.law,
    )
    return rs


def _add_rs(curve: ForwardCurve, results: Results) -> None:
    wanted = curve.settings.rs_current
    current = wanted if curve.current.max() >= 0.99 * wanted else float(curve.current.max())
    rs = traditional_rs(curve, current)
    where = f"At {format_quantity(curve.temperature_k, 'K')} and {format_quantity(current, 'A', digits=2)}"
    if not curve.reaches(current) or abs(rs.value) < 3 * rs.uncertainty:
        results.warn("no-bend", f"{where} the I-V shows no bend, so it gives no Rs. Sweep to a higher current.")
        return
    results.parameters.append(rs.parameter("iv", "rs", "ohm", {**curve.conditions, "bias_a": current}, budget=True))
    if rs.value < 0:
        results.warn("negative-rs", NEGATIVE_RS)


def _check_law(curve: ForwardCurve, results: Results) -> None:
    part, (low, high) = curve.straight, curve.window
    n = part.e0 / thermal_voltage(curve.temperature_k)
    where = f"At {format_quantity(curve.temperature_k, 'K')}"
    if n < LEAST_N:
        results.warn(
            "unphysical",
            f"{where} n is {n:.2f}. Below 1 it is unphysical: the diode was colder than stated, or a unit is wrong.",
        )
    elif part.e0 > _LARGEST_USUAL_E0:
        results.warn(
            "unphysical",
            f"{where} n is {n:.1f}, which is unphysical for one junction: check for several in series, leakage, "
            "damage or a wrong unit.",
        )
    if part.log_i_sat > np.log(high):
        results.warn("unphysical", f"{where} Is exceeds the currents that were fitted, which is unphysical.")
    if high < _NARROW_WINDOW * low:
        span = format_range(curve.window, "A", digits=2)
        leak = ". A shunt bends it, which iv_lsq allows for" if curve.shunt_conductance else ""
        results.warn("narrow-window", f"{where} the I-V is straight only from {span}, so n and Is are rough{leak}.")
    residuals = (curve.voltage - part.voltage(curve.current))[part.window]
    if curve.settings.iv_window and residuals.std() > 0.02 * part.e0 and has_structure(residuals):
        results.warn("model-misfit", f"{where} the I-V is not straight within iv_window, so the model does not fit.")


def _breakdown(branch: Branch, ibv: float, conditions: dict[str, float]) -> list[Parameter]:
    """`bv`, if the sweep passes through `ibv`. It lies somewhere between two points, which sets its uncertainty."""
    reached = branch.current >= 0.999 * ibv
    after = int(np.argmax(reached))
    pair = slice(after - 1, after + 1)
    # A leaky diode reaches ibv through its shunt, where the current grows only as fast as the voltage.
    if after == 0 or np.ptp(np.log(branch.current[pair])) < 2 * np.ptp(np.log(branch.voltage[pair])):
        return []
    bv = branch.voltage_at(ibv)
    nearest = float(np.abs(branch.voltage[pair] - bv).min())
    spread = max(nearest / np.sqrt(3), 1e-4 * bv)
    found = Uncertain(bv, {Source(READINGS): spread}).parameter("iv", "bv", "V", {**conditions, "bias_a": -ibv})
    return [found, Parameter("iv", "ibv", ibv, None, "A", conditions)]
