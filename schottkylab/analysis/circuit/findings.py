"""A fit as results: parameters, warnings, curves and the description from which the model can be rebuilt."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from schottkylab.analysis.circuit.bias import DC_LAW, SELF_HEATING
from schottkylab.analysis.circuit.dc_law import found_near
from schottkylab.analysis.circuit.fit import CircuitFit
from schottkylab.analysis.circuit.noise import Misfit, bands
from schottkylab.analysis.circuit.verdict import at_a_bound, undetermined
from schottkylab.core.measurement import Measurement
from schottkylab.core.quantities import format_quantity, format_range
from schottkylab.core.results import Curve, Parameter, Results

_SIGMAS_OF_DISAGREEMENT = 5
_NOTABLE_SHARE_OF_RS = 0.01
_SIGMAS_OF_GRADING, _NOTABLE_M = 4, 0.01


def report(name: str, fit: CircuitFit, accuracy: float, results: Results) -> None:
    """Add the findings of the circuit of this name. `accuracy` is that of the calibration's reference impedance."""
    unknown, bounded = undetermined(fit), at_a_bound(fit)
    results.parameters += _parameters(fit, unknown, bounded, accuracy)
    results.curves += _curves(fit)
    temperature = fit.sweeps.diode.temperature_k
    subject = f"the {name} circuit" if name != "netlist" else "the netlist"
    subject += f" at {temperature:.0f} K" if temperature else ""
    _warn_of_misfit(subject, fit, results)
    _warn_of_bias(subject, fit, results)
    if unknown:
        results.warn("circuit-undetermined", _undetermined_message(subject, fit, unknown))
    if bounded:
        values = ", ".join(f"{each} = {_written(fit, each)}" for each in bounded)
        results.warn("circuit-at-bound", f"{subject} ran into a bound ({values}): that is a limit, not a fitted value")
    if fit.sweeps.no_anode and not fit.problem.circuit.anode:
        results.warn("circuit-left-out", f"{subject} marks no `.anode` elements, so the no-anode structure is not used")


def compare_gradings(fit: CircuitFit, earlier: Results, results: Results) -> None:
    """The circuit sees all frequencies, so it may reject an m that a C-V, for all its readings showed, had to keep."""
    if "m" not in fit.budget or fit.misfit.has_structure:
        return
    m, spread = fit.values["m"], fit.uncertainty("m")
    for method in ("cv_lcr", "cv_rf"):
        held = found_near(earlier, method, fit.sweeps.diode.temperature_k).get("m")
        if held and held.uncertainty is None and abs(m - held.value) > max(_SIGMAS_OF_GRADING * spread, _NOTABLE_M):
            results.warn(
                "cv-grading",
                f"{method} held m at {held.value:g}, but circuit finds {m:.2f}. If that is right, the cj0, vbi and cp "
                f"of {method} are off by more than their uncertainty: set grading",
            )


def conditions_of(sweep: Measurement) -> dict[str, float]:
    given = {"temperature_k": sweep.temperature_k, "bias_v": sweep.bias_v, "bias_a": sweep.bias_a}
    return {key: value for key, value in given.items() if value is not None}


def _parameters(fit: CircuitFit, unknown: list[str], bounded: list[str], accuracy: float) -> Iterator[Parameter]:
    conditions = fit.sweeps.diode.conditions
    for name, unit in fit.problem.circuit.units.items():
        if name in unknown:
            continue
        if name in fit.budget and name not in bounded:
            budget = {source: part for source, part in fit.budget[name].items() if part}
            # A wrong reference impedance scales every element's impedance alike, and leaves the shape of C(V) alone.
            systematic = accuracy * abs(fit.values[name]) if unit in ("F", "H", "ohm") else None
            yield Parameter(
                "circuit", name, fit.values[name], fit.uncertainty(name), unit, conditions, systematic, budget
            )
        else:
            yield Parameter("circuit", name, fit.values[name], None, unit, conditions)


def _curves(fit: CircuitFit) -> Iterator[Curve]:
    modelled = {
        place: s
        for stack in fit.problem.stacks
        for place, s in zip(stack.sweeps.tolist(), fit.problem.modelled(stack, fit.values), strict=True)
    }
    for place, sweep in enumerate(fit.problem.measurements):
        columns = {"frequency": sweep.frequency, "measured": sweep.s, "modelled": modelled[place]}
        bias, unit = (sweep.bias_v, "V") if sweep.bias_a is None else (sweep.bias_a, "A")
        label = "no anode" if sweep.structure == "no_anode" else format_quantity(bias or 0.0, unit)
        yield Curve("circuit", "sparams", columns, conditions_of(sweep), label)


def _written(fit: CircuitFit, name: str) -> str:
    return format_quantity(fit.values[name], fit.problem.circuit.units[name])


def _undetermined_message(subject: str, fit: CircuitFit, names: list[str]) -> str:
    cure = "measure the no_anode structure" if fit.lacks_no_anode else "measure more biases or higher frequencies"
    if fit.misfit.misses_floor:
        cure = "find a circuit that fits"
    if len(names) == 1:
        return f"the data do not determine {names[0]} in {subject}, so it is left out: {cure}, or set circuit_fix"
    listed = f"{', '.join(names[:-1])} and {names[-1]}"
    return f"{listed} cannot be told apart in {subject}, so they are left out: {cure}, or hold one with circuit_fix"


def _warn_of_misfit(subject: str, fit: CircuitFit, results: Results) -> None:
    by_band = _band_residuals(fit)
    worst = max(by_band, key=lambda band: band["over_noise"])
    where = format_range(worst["frequency_hz"], "Hz")
    if fit.misfit.misses_floor or any(not band["at_noise_floor"] for band in by_band):
        problem = f"misses the noise floor: from {where} its residuals are {worst['over_noise']:.1f} times the noise"
    elif fit.misfit.has_structure:
        problem = "does not quite fit: its residuals are small but have structure"
    else:
        return
    results.warn(
        "circuit-misfit",
        f"{subject} {problem} ({worst['rms']:.2g} rms in S). Its values may be off by more than their uncertainty: "
        "check the de-embedding, or try another circuit",
    )


def _warn_of_bias(subject: str, fit: CircuitFit, results: Results) -> None:
    doubts = fit.problem.operating.doubts
    if any(
        doubt.source == DC_LAW and abs(fit.values[name]) > _SIGMAS_OF_DISAGREEMENT for name, doubt in doubts.items()
    ):
        results.warn(
            "circuit-bias-disagrees",
            f"in {subject} the junction does not conduct as the I-V says it should: check each sweep's bias",
        )
    heating = fit.budget.get("rs", {}).get(SELF_HEATING, 0.0)
    if not fit.law.tj and heating > _NOTABLE_SHARE_OF_RS * fit.values["rs"]:
        results.warn(
            "circuit-self-heating",
            f"rs of {subject} rests on forward biases at which the junction's temperature is not known, "
            f"which adds {format_quantity(heating, 'ohm', digits=2)} to its uncertainty. I-Vs at several "
            "temperatures would settle it",
        )


def _band_residuals(fit: CircuitFit) -> list[dict[str, Any]]:
    grid = np.unique(np.concatenate([stack.solver.frequency for stack in fit.problem.stacks]))
    summaries = []
    for band in bands(grid):
        low, high = grid[band][[0, -1]].tolist()
        weighted, plain = [], []
        for stack, residuals in zip(fit.problem.stacks, fit.residuals, strict=True):
            if (inside := (stack.solver.frequency >= low) & (stack.solver.frequency <= high)).any():
                weighted.append(residuals[:, inside])
                plain.append((residuals[:, inside] * stack.noise[:, inside, None]).ravel())
        misfit = Misfit.of(weighted)
        summaries.append(
            {
                "frequency_hz": [low, high],
                "rms": float(np.sqrt(np.mean(np.concatenate(plain) ** 2))),
                "over_noise": misfit.ratio,
                "at_noise_floor": not misfit.misses_floor,
            }
        )
    return summaries


def description(fit: CircuitFit) -> dict[str, Any]:
    """All that it takes to rebuild the model, and the range in which it was tested."""
    circuit, law, operating = fit.problem.circuit, fit.law, fit.problem.operating
    values = {name: fit.values[name] for name in circuit.units} | {"i_sat": law.i_sat, "n": law.n}
    if math.isfinite(law.r_shunt):
        values["r_shunt"] = law.r_shunt
    terminal = operating.voltage + operating.current * fit.values["rs"]
    voltages = [
        float(estimate) if sweep.bias_v is None else sweep.bias_v
        for sweep, estimate in zip(fit.sweeps.diode.measurements, terminal, strict=True)
    ]
    return {
        "netlist": circuit.text,
        "values": values,
        "undetermined": undetermined(fit) + ([] if law.i_sat else ["i_sat", "n"]),
        "fixed": [name for name in circuit.units if name not in fit.unknowns.bounds],
        "temperature_k": law.temperature_k,
        "frequency_hz": list(fit.problem.band),
        "bias_v": [min(voltages), max(voltages)],
        "bands": _band_residuals(fit),
    }
