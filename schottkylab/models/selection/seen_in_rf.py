"""Is and n without an I-V: from how the junction conducts in the S-parameters at forward bias."""

import numpy as np

from schottkylab.core.arrays import Floats
from schottkylab.core.results import Curve, Results
from schottkylab.models.circuit import Solver, junction_at_current, junction_at_voltage
from schottkylab.models.selection.network import Network
from schottkylab.models.selection.values import Value, Values, numbers

_DOUBT_OF_N, _DOUBT_OF_LOG_I_SAT = 0.2, 20.0
_N_RANGE = (1.0, 4.0)
_LOG_I_SAT_STEPS = np.arange(0.0, 21.0, 3.0)
_CLEAR_GAIN = 0.7
"""The share of the squared error that may be left, for the fit to be taken."""


def diode_sweeps(results: Results) -> list[Curve]:
    """The two-port S-parameters of the diode that the circuit was fitted to."""
    curves = results.select_curves("circuit", "sparams")
    return [each for each in curves if each.label != "no anode" and each.columns["measured"].shape[1] == 2]


def conduction_seen(assumed: Values, network: Network, results: Results) -> dict[str, Value]:
    """`i_sat` and `n` where they explain the S-parameters clearly better than the assumed ones, or nothing."""
    from scipy.optimize import least_squares

    tnom = assumed["tnom"].value
    sweeps = [
        (each, Solver(network.circuit, each.columns["frequency"], network.layout))
        for each in diode_sweeps(results)
        if each.conditions.get("bias_a", each.conditions.get("bias_v", 0.0)) > 0
        and abs(each.conditions.get("temperature_k", tnom) - tnom) <= 1
    ]
    if not sweeps or network.method != "circuit":
        return {}
    fitted = numbers(network.junction) | numbers(network.parasitics)
    noise = max(float(np.mean([_rms_residual(sweep) for sweep, _ in sweeps])), 1e-6)
    start = np.array([np.log(assumed["i_sat"].value), assumed["n"].value])

    def residuals(unknowns: Floats) -> Floats:
        values = fitted | {"i_sat": float(np.exp(unknowns[0])), "n": float(unknowns[1])}
        errors = np.concatenate([_errors(sweep, solver, values, tnom) for sweep, solver in sweeps])
        return np.r_[errors / noise, (unknowns - start) / (_DOUBT_OF_LOG_I_SAT, _DOUBT_OF_N)]

    def cost(unknowns: Floats) -> float:
        return float(np.sum(residuals(unknowns) ** 2))

    first = min((start + np.array([step, 0.0]) for step in _LOG_I_SAT_STEPS), key=cost)
    found = least_squares(residuals, first, bounds=((-np.inf, _N_RANGE[0]), (0.0, _N_RANGE[1])), max_nfev=30).x
    if cost(found) > _CLEAR_GAIN * cost(start):
        return {}
    remark = "undetermined: a pair that gives the RF conductance"
    return {
        "i_sat": Value(float(np.exp(found[0])), "A", "circuit", remark=remark),
        "n": Value(float(found[1]), "", "circuit", remark=remark),
    }


def _rms_residual(sweep: Curve) -> float:
    return float(np.sqrt(np.mean(np.abs(sweep.columns["modelled"] - sweep.columns["measured"]) ** 2)))


def _errors(sweep: Curve, solver: Solver, values: dict[str, float], temperature_k: float) -> Floats:
    if "bias_a" in sweep.conditions:
        junction = junction_at_current(values, sweep.conditions["bias_a"], temperature_k)
    else:
        junction = junction_at_voltage(values, sweep.conditions["bias_v"], temperature_k)
    errors = (solver.solve(values, junction).s - sweep.columns["measured"]).ravel()
    return np.r_[errors.real, errors.imag]
