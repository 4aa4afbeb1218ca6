"""A diode model as SPICE subcircuits, in the dialect of ngspice."""

import math
from collections.abc import Iterator
from dataclasses import replace

from schottkylab.core.quantities import ZERO_CELSIUS
from schottkylab.formats.model_header import header
from schottkylab.models.diode_model import MOST_RISE_K, DiodeModel
from schottkylab.models.junction import FC, thermal_voltage
from schottkylab.models.lumped import PINS, Lumped, Part, layout_port, lumped
from schottkylab.models.selection.values import numbers

_MAIN, _PLAIN, _CHIP, _LAYOUT = "schottky", "schottky_plain", "schottky_chip", "schottky_layout"
_LEAST_IS = 1e-27
"""ngspice raises any IS to its `epsmin`, 1e-28 A, in silence."""
_MOST_M, _MOST_VJ = 0.9, 1 / FC
_GMIN = 1e-12
_STRAIGHT_ABOVE_V = 30.0
"""Where this much drops across Rs, the exponential goes on along its tangent, so that no step of Newton's overflows."""


def spice_model(model: DiodeModel) -> str:
    """The text of `model.cir`. `.subckt schottky anode cathode` is the best form that the model has."""
    network, values = lumped(model), numbers(model.values)
    by_equations = "e00" in values or not _card_holds(values)
    form = _equations if by_equations else _card
    lines = header(model, [*_notes(model, by_equations), *network.notes], "*")
    lines += _subcircuit(_MAIN, form(values, *network.junction), network)
    if by_equations:
        lines += _subcircuit(_PLAIN, _card(values, *network.junction), network)
    if _has_mount(model):
        chip = lumped(replace(model, circuit=model.circuit.without_fixture()))
        lines += _subcircuit(_CHIP, form(values, *chip.junction), chip)
    if network.layout:
        ports = " ".join(map(layout_port, range(len(network.layout_nodes))))
        lines += ["", f".subckt {_LAYOUT} {ports}", *map(_element, network.layout), f".ends {_LAYOUT}"]
    return "\n".join(lines) + "\n"


def _has_mount(model: DiodeModel) -> bool:
    return bool(model.circuit.fixture)


def _card_holds(values: dict[str, float]) -> bool:
    return values["m"] <= _MOST_M and values["vbi"] <= _MOST_VJ


def _notes(model: DiodeModel, by_equations: bool) -> Iterator[str]:
    values = numbers(model.values)
    yield (
        f"Include this file and write: X1 anode cathode {_MAIN}. The current follows the circuit's temperature, which "
        f"is 27 C unless it is set; tnom is {model.tnom - ZERO_CELSIUS:.2f} C. The capacitance does not."
    )
    if "rth" in values:
        yield (
            f"{_MAIN} heats itself. V(x1.rise) is the junction's temperature above the circuit's in kelvin, and "
            f"V(x1.heat) the rise at which the present power would settle. X1 a k {_MAIN} tau=2u rth=0 overrides those."
        )
    if by_equations:
        lacks = "self-heating and the temperature laws" if "rth" in values else "the temperature laws"
        lacks = lacks if "e00" in values else "the capacitance"
        yield f"{_PLAIN} has a plain .model card in its place: it has shot noise, which {_MAIN} lacks, but not {lacks}."
    if not _card_holds(values):
        yield f"SPICE limits M to {_MOST_M} and VJ to {_MOST_VJ:.3g} V, so the capacitance of {_PLAIN} is right only at 0 V."
    if _has_mount(model):
        yield f"{_MAIN} includes the mount, as measured. {_CHIP} is the same diode without it."


def _subcircuit(name: str, junction: list[str], network: Lumped) -> list[str]:
    layout = [f"Xlayout {' '.join(network.layout_nodes)} {_LAYOUT}"] if network.layout else []
    return ["", f".subckt {name} {' '.join(PINS)}", *junction, *map(_element, network.parts), *layout, f".ends {name}"]


def _element(part: Part) -> str:
    # A layout is free of leakage at DC only if its terms cancel to the last digit.
    digits = 17 if any(node.startswith("x_") for node in part.nodes) else 9
    return f"{part.name} {' '.join(part.nodes)} {part.value:.{digits}g}"


def _assignments(values: dict[str, float]) -> str:
    return " ".join(f"{name}={value:.9g}" for name, value in values.items())


def _card(values: dict[str, float], anode: str, cathode: str) -> list[str]:
    """SPICE's own diode. TLEVC=1 stops it from scaling CJO and VJ with temperature, by laws made for silicon."""
    area = min(values["i_sat"] / _LEAST_IS, 1.0)
    forward = {"IS": values["i_sat"] / area, "N": values["n"], "RS": values["rs"] * area}
    charge = {"CJO": values["cj0"] / area, "VJ": min(values["vbi"], _MOST_VJ), "M": min(values["m"], _MOST_M), "FC": FC}
    reverse = {"BV": values["bv"], "IBV": values["ibv"]} if "bv" in values else {}
    scaling = {"TNOM": values["tnom"] - ZERO_CELSIUS, "EG": values["eg"], "XTI": values["xti"], "TLEVC": 1}
    lines = [
        f"Djunction {anode} {cathode} junction" + (f" area={area:.9g}" if area < 1 else ""),
        f".model junction D({_assignments(forward | charge)}",
        f"+ {_assignments(reverse | scaling)})",
    ]
    if area < 1:
        lines.insert(0, "* Is lies below the least that SPICE takes, so the card is that of a larger diode.")
    return lines + _shunt(values, anode, cathode)


def _shunt(values: dict[str, float], anode: str, cathode: str) -> list[str]:
    """A leak that is smaller than gmin is covered by it."""
    ohms = values.get("r_shunt", math.inf)
    return [f"Rshunt {anode} {cathode} {ohms:.9g}"] if ohms < 1 / _GMIN else []


def _equations(values: dict[str, float], anode: str, cathode: str) -> list[str]:
    """The junction as behavioural sources. The first line may carry on the `.subckt` line."""
    heats = "rth" in values
    lines = [f"+ params: {_assignments({name: values[name] for name in ('rth', 'tau')})}"] if heats else []
    lines += [
        f".param {_assignments({'rs': values['rs'], 'k_by_q': float(thermal_voltage(1.0))})}",
        f".func tj() {{temper + {ZERO_CELSIUS}{f' + min(max(V(rise), 0), {MOST_RISE_K:g})' if heats else ''}}}",
        *_laws(values),
        *_current(values, anode, cathode),
    ]
    if values["cj0"]:
        lines += _charge(values, cathode)
    if heats:
        loss = (values["rs"] + values.get("r_access", 0.0)) / values["rs"] ** 2
        lines += [
            "* Self-heating, in kelvin.",
            f"Bheat heat 0 V = rth * (V(j,{cathode}) * I(Vsense) + {loss:.9g} * V({anode},j) * V({anode},j))",
            "Rheat heat rise 1",
            "Cheat rise 0 {tau}",
        ]
    return lines


def _laws(values: dict[str, float]) -> list[str]:
    if "e00" in values:
        return [
            f".param {_assignments({name: values[name] for name in ('e00', 'barrier', 'sa')})}",
            ".func e0() {e00 / tanh(e00 / (k_by_q * tj()))}",
            ".func ln_is() {ln(sa) + 2 * ln(tj()) - barrier / e0()}",
        ]
    scaling = {"ln_is0": math.log(values["i_sat"]), "nf": values["n"], "t0": values["tnom"]}
    return [
        f".param {_assignments(scaling | {name: values[name] for name in ('eg', 'xti')})}",
        ".func e0() {nf * k_by_q * tj()}",
        ".func ln_is() {ln_is0 + xti / nf * ln(tj() / t0) + (tj() / t0 - 1) * eg / e0()}",
    ]


def _current(values: dict[str, float], anode: str, cathode: str) -> list[str]:
    knee = math.log(_STRAIGHT_ABOVE_V / values["rs"])
    lines = [
        "* The exponential goes on as a straight line at currents that no diode survives.",
        f".func grow(x) {{x < {knee:.9g} ? exp(x) : {math.exp(knee):.9g} * (1 + x - ({knee:.9g}))}}",
        f"Rs {anode} j {{rs}}",
        "Vsense j d 0",
        f"Bforward d {cathode} I = grow(ln_is() + V(d,{cathode}) / e0()) - exp(ln_is())",
        f"Rgmin j {cathode} {1 / _GMIN:g}",
        *_shunt(values, "d", cathode),
    ]
    if "bv" in values:
        lines += [
            f".param {_assignments({'bv': values['bv'], 'ibv': values['ibv']})}",
            f"Breverse {cathode} d I = grow(ln(ibv) - (V(d,{cathode}) + bv) / e0()) - ibv * exp(-bv / e0())",
        ]
    return lines


def _charge(values: dict[str, float], cathode: str) -> list[str]:
    depletion = "-ln(1 - u)" if values["m"] == 1 else "(1 - pow(1 - u, 1 - mj)) / (1 - mj)"
    return [
        "* V(q) is the charge over cj0, and the current that it drives through cj0 is copied to the junction.",
        f".param {_assignments({'cj0': values['cj0'], 'vbi': values['vbi'], 'mj': values['m'], 'fc': FC})}",
        f".func below(u) {{{depletion}}}",
        ".func above(u) {u * (1 + mj * u / (2 * (1 - fc))) / pow(1 - fc, mj)}",
        ".func charge(u) {vbi * (below(min(u, fc)) + above(u - min(u, fc)))}",
        f"Bcharge q 0 V = charge(V(j,{cathode}) / vbi)",
        "Ccharge q qs {cj0}",
        "Vcharge qs 0 0",
        f"Fcharge j {cathode} Vcharge 1",
    ]
