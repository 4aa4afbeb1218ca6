"""Joining the DC law and the network, which must share one series resistance."""

from dataclasses import replace

from schottkylab.core.errors import AnalysisError
from schottkylab.core.measurement import Dataset
from schottkylab.core.quantities import format_quantity
from schottkylab.core.results import Results
from schottkylab.models.selection.conduction import assumed_conduction, breakdown, measured_conduction
from schottkylab.models.selection.network import Network, best_network, change_of_s_per_ohm
from schottkylab.models.selection.seen_in_rf import conduction_seen
from schottkylab.models.selection.validity import capacitive_window, current_window
from schottkylab.models.selection.values import ASSUMED, Value, Values

_UNSEEN_IN_S = 1e-3
_UNSEEN_IN_IV_V = 1e-4
_LEAST_RS, _MOST_ASSUMED_RS = 1e-3, 1.0
_NOTABLE_SHARE_OF_RS = 0.02


def choose(results: Results, dataset: Dataset | None) -> tuple[dict[str, Value], Network, list[str]]:
    """The junction's values, the network round it, and what a user of the model should know of the choice."""
    network = best_network(results, dataset)
    conduction = measured_conduction(results, network.temperature.value)
    notes = list(network.notes)
    if not conduction:
        if network.method == ASSUMED:
            raise AnalysisError(_why_none(results))
        conduction = assumed_conduction(network.temperature, capacitive_window(results)[1])
        conduction |= conduction_seen(conduction, network, results)
        notes.append("There is no usable I-V, so the DC current is a guess: do not rely on it.")
    values = conduction | dict(network.junction) | breakdown(results, conduction["tnom"].value)
    if access := network.access_resistance():
        values["r_access"] = Value(access, "ohm", "circuit", remark="the parasitics in series at DC")
    values["rs"] = _series_resistance(conduction, network, access, results)
    if "rs" in conduction:
        notes += _two_resistances(conduction["rs"].value, values["rs"].value + access)
    if values["rs"].method == ASSUMED:
        notes.append("No method gave a usable Rs, so the model has too little loss, and too much current when on.")
    elif "rth" not in values and "rs" in conduction and not _has_rf_resistance(network, results):
        notes.append(
            "Rs is from the I-V alone. Self-heating makes that too low in a small anode, by up to a half: "
            "S-parameters at 1 and 5 mA would give the true one."
        )
    return values, network, notes


def _why_none(results: Results) -> str:
    if any(results.select(name=name) for name in ("n", "cj0")):
        return "the values found are unphysical, so they make no model: see the warnings"
    return "a model needs a result from an I-V, a C-V or S-parameters at several biases, and there is none"


def _series_resistance(conduction: Values, network: Network, access: float, results: Results) -> Value:
    """With Rth, the Rs found with it. Else that of the I-V, unless the S-parameters call for another."""
    dc, rf = conduction.get("rs"), network.junction.get("rs")
    if dc and access:
        dc = replace(dc, value=dc.value - access, remark="less r_access") if dc.value > access else None
    chosen = dc if dc and ("rth" in conduction or not rf or _suits_rf(dc, rf, network, results)) else rf
    if chosen:
        return replace(chosen, value=max(chosen.value, _LEAST_RS))
    highest = max(current_window(results)[1], _UNSEEN_IN_IV_V / _MOST_ASSUMED_RS)
    return Value(max(_UNSEEN_IN_IV_V / highest, _LEAST_RS), "ohm", ASSUMED, remark="too small to show in the data")


def _has_rf_resistance(network: Network, results: Results) -> bool:
    if network.method == "circuit":
        return "rs" not in results.details["circuit"]["undetermined"]
    return "rs" in network.junction


def _suits_rf(dc: Value, rf: Value, network: Network, results: Results) -> bool:
    if rf.method != "circuit":
        return abs(dc.value - rf.value) < _NOTABLE_SHARE_OF_RS * rf.value
    if not _has_rf_resistance(network, results):
        return True
    return abs(dc.value - rf.value) * change_of_s_per_ohm(network, results) < _UNSEEN_IN_S


def _two_resistances(dc: float, used: float) -> list[str]:
    if abs(dc - used) < _NOTABLE_SHARE_OF_RS * used:
        return []
    return [
        f"The I-V gives a series resistance of {format_quantity(dc, 'ohm', digits=3)} and the S-parameters "
        f"{format_quantity(used, 'ohm', digits=3)}. The model has the second, so at high current it misses the I-V. "
        "Self-heating does this; I-Vs at several temperatures would give Rth."
    ]
