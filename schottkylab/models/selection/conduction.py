"""The junction's DC law: Is and n, how they follow temperature, self-heating, leakage and breakdown."""

import math
from collections.abc import Mapping

import numpy as np

from schottkylab.core.results import Results
from schottkylab.models.heating import TemperatureLaws
from schottkylab.models.junction import LEAST_N, USUAL_I_SAT, USUAL_N, thermal_voltage
from schottkylab.models.selection.values import ASSUMED, Value, Values, fits_of

_LAWS = ("e00", "barrier", "sa")
_USUAL_BARRIER_V = 0.8
_USUAL_TAU_S = 1e-6
_NOT_CONDUCTING_A = 1e-8
_MATCHED_AT_A = 1e-4
_LEAST_SPAN_K = 5.0
_LEAST_EG_V = 0.1


def measured_conduction(results: Results, temperature_k: float) -> dict[str, Value]:
    """What the I-Vs give, nearest to this temperature. It may lack `rs`, and is empty without a physical I-V."""
    two_steps, at_once = (_physical_fits(results, method, temperature_k) for method in ("iv", "iv_lsq"))
    # Self-heating that outweighs Rs spoils a fit of all three at once, but not the straight part.
    fits = [fit for fit in at_once if _positive(fit, "rs")] + two_steps + at_once
    if not fits:
        return {}
    nearest = min(fits, key=lambda fit: round(abs(fit["temperature"].value - temperature_k)))
    alike = [fit for fit in fits if fit["temperature"].value == nearest["temperature"].value]
    values = {"tnom": nearest["temperature"], "i_sat": nearest["i_sat"], "n": nearest["n"]}
    if laws := _temperature_laws(results, temperature_k):
        values |= _at_tnom(laws, values["tnom"].value) | laws
        # The laws come from the straight parts, as the Rs of `iv` does.
        alike.sort(key=lambda fit: fit["n"].method != "iv")
    else:
        values |= _spice_scaling(values, nearest["n"].method, _voltages(two_steps or at_once))
    for name in ("rs", "r_shunt"):
        if name not in values and (found := [fit[name] for fit in alike if _positive(fit, name)]):
            values[name] = found[0]
    return values


def assumed_conduction(temperature: Value, highest_capacitive_v: float) -> dict[str, Value]:
    """A usual junction, but one that does not conduct at a bias where the diode was seen to be a capacitor."""
    e0 = USUAL_N * thermal_voltage(temperature.value)
    i_sat = min(USUAL_I_SAT, _NOT_CONDUCTING_A * math.exp(-min(highest_capacitive_v / e0, 100.0)))
    values = {
        "tnom": temperature,
        "i_sat": Value(i_sat, "A", ASSUMED, remark="no usable I-V"),
        "n": Value(USUAL_N, "", ASSUMED, remark="no usable I-V"),
    }
    return values | _spice_scaling(values, ASSUMED, {})


def breakdown(results: Results, temperature_k: float) -> dict[str, Value]:
    fits = [fit for fit in fits_of(results, "iv", "bv", temperature_k) if _positive(fit, "bv", "ibv")]
    return {name: fits[0][name] for name in ("bv", "ibv")} if fits else {}


def _positive(fit: Values, *names: str) -> bool:
    return all(name in fit and fit[name].value > 0 for name in names)


def _physical_fits(results: Results, method: str, temperature_k: float) -> list[dict[str, Value]]:
    windows = results.details.get(method, {}).get("windows", [])
    highest = max((window["current_a"][1] for window in windows), default=math.inf)
    return [
        fit
        for fit in fits_of(results, method, "n", temperature_k)
        if _positive(fit, "i_sat") and fit["i_sat"].value < highest and fit["n"].value >= LEAST_N
    ]


def _temperature_laws(results: Results, temperature_k: float) -> dict[str, Value]:
    """The laws if they fit, with Rs and Rth where those were found with the same laws."""
    tau = Value(_USUAL_TAU_S, "s", ASSUMED, remark="the thermal time constant was not measured")
    if results.details.get("joint", {}).get("fits"):
        return {name: Value.of(results.get("joint", name)) for name in (*_LAWS, "rs", "rth")} | {"tau": tau}
    if not results.details.get("ivt", {}).get("fits"):
        return {}
    laws = {name: Value.of(results.get("ivt", name)) for name in _LAWS}
    heated = [fit for fit in fits_of(results, "thermal", "rth", temperature_k) if _positive(fit, "rs", "rth")]
    return laws | ({"rs": heated[0]["rs"], "rth": heated[0]["rth"], "tau": tau} if heated else {})


def _at_tnom(fitted: Values, tnom: float) -> dict[str, Value]:
    """The values of a plain diode card that follow from the laws."""
    laws, method = TemperatureLaws(*(fitted[name].value for name in _LAWS)), fitted["e00"].method
    values = {
        "tnom": Value(tnom, "K", "iv"),
        "i_sat": Value(float(laws.i_sat(tnom)), "A", method, remark="the laws at tnom"),
        "n": Value(float(laws.e0(tnom) / thermal_voltage(tnom)), "", method, remark="the laws at tnom"),
    }
    near = (0.95 * tnom, 1.05 * tnom)
    voltages = {each: float(laws.e0(each) * (math.log(_MATCHED_AT_A) - laws.log_i_sat(each))) for each in near}
    return values | _spice_scaling(values, method, voltages)


def _voltages(fits: list[dict[str, Value]]) -> dict[float, float]:
    return {fit["temperature"].value: _matched_voltage(fit, fit["temperature"].value) for fit in fits}


def _matched_voltage(fit: Values, temperature: float) -> float:
    return float(fit["n"].value * thermal_voltage(temperature) * math.log(_MATCHED_AT_A / fit["i_sat"].value))


def _spice_scaling(values: Values, method: str, voltages: Mapping[float, float]) -> dict[str, Value]:
    """XTI for thermionic emission, and the EG that best gives these voltages at 0.1 mA, by temperature.

    With r = T / Tnom, SPICE has V(T) = r V(Tnom) - XTI Vt ln r - EG (r - 1).
    """
    tnom, n = values["tnom"].value, values["n"].value
    xti = Value(2 * n, "", ASSUMED, remark="Is grows as T^2")
    eg = Value(n * _USUAL_BARRIER_V, "V", ASSUMED, remark=f"a barrier of {_USUAL_BARRIER_V} V")
    if voltages and max(voltages) - min(voltages) >= _LEAST_SPAN_K:
        temperature, voltage = np.array(list(voltages.items())).T
        ratio = temperature / tnom
        drop = ratio * _matched_voltage(values, tnom) - xti.value * thermal_voltage(temperature) * np.log(ratio)
        fitted = float((drop - voltage) @ (ratio - 1) / np.sum((ratio - 1) ** 2))
        if fitted > _LEAST_EG_V:
            eg = Value(fitted, "V", method, remark="from the drift of the voltage at 0.1 mA")
    return {"eg": eg, "xti": xti}
