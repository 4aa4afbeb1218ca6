"""Where a model was tested, how well it gives back the data, and which warnings bear on it."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from schottkylab.core.quantities import format_quantity
from schottkylab.core.results import Results
from schottkylab.models.selection.seen_in_rf import diode_sweeps
from schottkylab.models.selection.values import ASSUMED

if TYPE_CHECKING:
    from schottkylab.models.diode_model import DiodeModel

_ONLY_FOR_METHOD = ("cv", "direct", "circuit")
_BESIDE_THE_POINT = ("cj0-rises", "already-stored", "not-stored")
_CLEAR_OF_THE_FLOOR_A = 1e-9
_MOST_POINTS_COMPARED = 200
_TURN_ON_A, _USUAL_FORWARD_CJ = 1e-3, 20.0


def current_window(results: Results) -> tuple[float, float]:
    """The forward currents that the fits span, or zeros."""
    windows = [each for method in ("iv", "iv_lsq") for each in results.details.get(method, {}).get("windows", [])]
    return _span([end for each in windows for end in each["current_a"]])


def capacitive_window(results: Results, methods: Sequence[str] = ("cv_rf", "cv_lcr")) -> tuple[float, float]:
    """The biases that the C-V fits span, or zeros."""
    fits = [fit for method in methods for fit in results.details.get(method, {}).get("fits", [])]
    return _span([end for fit in fits for end in fit["window_v"]])


def validity(model: "DiodeModel", results: Results) -> Iterator[str]:
    """One sentence for each kind of data behind the model."""
    if model.values["n"].method not in (ASSUMED, "circuit"):
        temperatures = _span([each.conditions.get("temperature_k", model.tnom) for each in results.select(name="n")])
        measured = f"I-V: {_range(current_window(results), 'A')} at {_range(temperatures, 'K')}"
        yield f"{measured}{_voltage_error(model, results)}."
    method = model.values["cj0"].method
    if method == "circuit":
        fit = results.details["circuit"]
        measured = f"S-parameters: {_range(fit['frequency_hz'], 'Hz')}, {_range(fit['bias_v'], 'V')}"
        yield f"{measured}, at {format_quantity(fit['temperature_k'], 'K')}{_s_error(model, results)}."
    elif method != ASSUMED:
        yield f"C-V: {_range(capacitive_window(results, [method]), 'V')}. No circuit was fitted to S-parameters."
    if "bv" not in model.values:
        yield "Breakdown was not measured, and the model has none."


def warnings_that_bear(model: "DiodeModel", results: Results) -> Iterator[str]:
    """The model's own, and all of the analysis's but those of methods that gave the model nothing."""
    yield from _forward_capacitance(model)
    used = {each.method.partition("_")[0] for each in (*model.values.values(), *model.parasitics.values())}
    for notice in results.warnings:
        family = notice.code.partition("-")[0]
        if notice.code not in _BESIDE_THE_POINT and (family in used or family not in _ONLY_FOR_METHOD):
            yield f"[{notice.code}] {notice.message}"


def _forward_capacitance(model: "DiodeModel") -> Iterator[str]:
    turn_on = float(model.voltage(_TURN_ON_A)) - _TURN_ON_A * model.values["rs"].value
    if (capacitance := float(model.capacitance(turn_on))) > _USUAL_FORWARD_CJ * model.values["cj0"].value:
        yield (
            f"vbi lies far below the {format_quantity(turn_on, 'V', digits=2)} at which the junction turns on. Between "
            f"the two, Cj goes on along its tangent to {format_quantity(capacitance, 'F', digits=2)}, by convention "
            "and not by measurement. A strongly driven circuit depends on that."
        )


def _span(values: Sequence[float]) -> tuple[float, float]:
    return min(values, default=0.0), max(values, default=0.0)


def _range(ends: Sequence[float], unit: str) -> str:
    return " to ".join(dict.fromkeys(format_quantity(end, unit, digits=3) for end in ends))


def _voltage_error(model: "DiodeModel", results: Results) -> str:
    errors, lowest = [], []
    for curve in results.select_curves("iv", "iv"):
        voltage, current, straight = (curve.columns[name] for name in ("voltage", "current", "used"))
        floor = max(current[straight].min(), min(_CLEAR_OF_THE_FLOOR_A, current[straight].max()))
        (clear,) = np.nonzero(current >= floor)
        clear = clear[:: -(len(clear) // _MOST_POINTS_COMPARED + 1)]
        errors.append(np.abs(model.voltage(current[clear], curve.conditions["temperature_k"]) - voltage[clear]).max())
        lowest.append(floor)
    if not errors:
        return ""
    return (
        f". From {format_quantity(max(lowest), 'A', digits=2)} up, the model is within "
        f"{format_quantity(max(errors), 'V', digits=2)} of the readings"
    )


def _s_error(model: "DiodeModel", results: Results) -> str:
    errors = []
    for sweep in diode_sweeps(results):
        conditions = sweep.conditions
        s = model.s_parameters(
            sweep.columns["frequency"],
            voltage=conditions.get("bias_v"),
            current=conditions.get("bias_a"),
            temperature=conditions.get("temperature_k"),
        )
        errors.append(np.sqrt(np.mean(np.abs(s - sweep.columns["measured"]) ** 2)))
    return f". At the worst bias the model is {max(errors):.2g} rms from the de-embedded data" if errors else ""
