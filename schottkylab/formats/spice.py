"""A diode model as SPICE subcircuits, in the dialect of ngspice."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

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
"""Many versions of SPICE clamp M and VJ here."""
_GMIN = 1e-12
_HEATING_SHUNT_OHM = 1e8
_UNIT_IS = 1e-18
"""The saturation current of the diodes that serve as exponentials."""


def spice_model(model: DiodeModel) -> str:
    """The text of `model.cir`. `.subckt schottky anode cathode` is the best form that the model has."""
    network, values = lumped(model), numbers(model.values)
    by_equations = "e00" in values or not _card_holds(values)
    form = _equations if by_equations else _card
    lines = header(model, [*_notes(model, by_equations), *network.notes], "*")
    lines += _subcircuit(_MAIN, form(values, *network.junction), network)
    if by_equations:
        lines += _subcircuit(_PLAIN, _card(values, *network.junction), network)
    if model.circuit.fixture:
        chip = lumped(replace(model, circuit=model.circuit.without_fixture()))
        lines += _subcircuit(_CHIP, form(values, *chip.junction), chip)
    if network.layout:
        ports = " ".join(map(layout_port, range(len(network.layout_nodes))))
        lines += ["", f".subckt {_LAYOUT} {ports}", *map(_element, network.layout), f".ends {_LAYOUT}"]
    return "\n".join(lines) + "\n"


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
        yield "For diodes in parallel, place each one: the multiplier m= gives wrong results with these equations."
        yield f"{_PLAIN} is the same circuit round a plain .model card: no self-heating, and SPICE's temperature laws."
    if not _card_holds(values):
        yield f"The card limits M to {_MOST_M} and VJ to {_MOST_VJ:.3g} V, so its capacitance is right only at 0 V."
    if model.circuit.fixture:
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
        f".param {_assignments({'k_by_q': float(thermal_voltage(1.0))})}",
        f".func tj() {{temper + {ZERO_CELSIUS}{f' + min(max(V(rise), 0), {MOST_RISE_K:g})' if heats else ''}}}",
        *_laws(values),
        *_current(values, anode, cathode),
    ]
    if values["cj0"]:
        lines += _charge(values, cathode)
    if heats:
        loss = (values["rs"] + values.get("r_access", 0.0)) / values["rs"] ** 2
        # A reverse current forced through gmin gives megavolts, which would turn rounding errors into heat.
        conducts_in_reverse = "bv" in values or values.get("r_shunt", math.inf) < _HEATING_SHUNT_OHM
        voltage = f"V(j,{cathode})" if conducts_in_reverse else f"max(V(j,{cathode}), 0)"
        lines += [
            "* Self-heating, in kelvin.",
            f"Bheat heat 0 V = rth * ({voltage} * I(Vsense) + {loss:.9g} * V({anode},j) * V({anode},j))",
            "Rheat heat rise 1",
            "Cheat rise 0 {tau}",
        ]
    return lines


def _laws(values: dict[str, float]) -> list[str]:
    """E0, and ln_i(u) = ln Is + u / E0."""
    if "e00" in values:
        return [
            f".param {_assignments({name: values[name] for name in ('e00', 'barrier', 'sa')})}",
            ".func e0() {e00 / tanh(e00 / (k_by_q * tj()))}",
            ".func ln_i(u) {ln(sa) + 2 * ln(tj()) + (u - barrier) / e0()}",
        ]
    scaling = {"ln_is": math.log(values["i_sat"]), "nf": values["n"], "t0": values["tnom"]}
    return [
        f".param {_assignments(scaling | {name: values[name] for name in ('eg', 'xti')})}",
        ".func e0() {nf * k_by_q * tj()}",
        ".func ln_i(u) {ln_is + xti / nf * ln(tj() / t0) + (u + (tj() / t0 - 1) * eg) / e0()}",
    ]


def _current(values: dict[str, float], anode: str, cathode: str) -> list[str]:
    unit_vt, celsius = float(thermal_voltage(values["tnom"])), values["tnom"] - ZERO_CELSIUS
    exponential = partial(_exponential, celsius)
    lines = [
        f"Rs {anode} j {values['rs']:.9g}",
        "Vsense j d 0",
        *_shunt(values, "d", cathode),
        "* Each exponential is an ideal diode at a fixed temperature, driven to the wanted current, since SPICE limits",
        "* a diode's steps and so converges. Its twin takes off the current at 0 V.",
        f".model unit D(IS={_UNIT_IS:g} N=1 TNOM={celsius:.9g})",
        f".func drive(x) {{{unit_vt:.9g} * (x + {-math.log(_UNIT_IS):.9g})}}",
        *exponential("f", f"ln_i(V(d,{cathode}))", f"d {cathode}"),
        *exponential("f0", "ln_i(0)", f"{cathode} d"),
    ]
    if "bv" in values:
        lines += [
            f".param {_assignments({'bv': values['bv'], 'ibv': values['ibv']})}",
            *exponential("r", f"ln(ibv) - (V(d,{cathode}) + bv) / e0()", f"{cathode} d"),
            *exponential("r0", "ln(ibv) - bv / e0()", f"d {cathode}"),
        ]
    return lines


def _exponential(celsius: float, name: str, exponent: str, nodes: str) -> list[str]:
    """A current of exp(`exponent`) amperes between two nodes."""
    return [
        f"B{name} u{name} 0 V = drive({exponent})",
        f"V{name} u{name} w{name} 0",
        f"D{name} w{name} 0 unit temp={celsius:.9g}",
        f"F{name} {nodes} V{name} 1",
    ]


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
