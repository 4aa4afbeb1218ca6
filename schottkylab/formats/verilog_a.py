"""A diode model as a Verilog-A module."""

from collections.abc import Iterator
from dataclasses import replace

from schottkylab.formats.model_header import header
from schottkylab.models.diode_model import MOST_RISE_K, DiodeModel
from schottkylab.models.junction import FC, thermal_voltage
from schottkylab.models.lumped import PINS, Lumped, Part, layout_port, lumped
from schottkylab.models.netlist import GROUND

_LAWS, _SCALING = ("e00", "barrier", "sa"), ("i_sat", "n", "tnom", "eg", "xti")
_OTHERS = ("rs", "r_access", "r_shunt", "bv", "ibv", "cj0", "vbi", "m", "rth", "tau")
_RENAMED = {"m": "mj"}
"""Simulators take `m` for the number of devices in parallel."""
_MAY_BE_ZERO = ("r_access", "ibv", "cj0", "m", "rth", "tau", "xti")
_CONTRIBUTIONS = {
    "R": "I({branch}) <+ V({branch}) / {value};",
    "L": "V({branch}) <+ ddt({value} * I({branch}));",
    "C": "I({branch}) <+ ddt({value} * V({branch}));",
    "V": "V({branch}) <+ 0.0;",
    "G": "I({branch}) <+ {value} * {control};",
}


def verilog_a_model(model: DiodeModel) -> str:
    """The text of `model.va`: `module schottky(anode, cathode)`, with the equations of `model.cir`."""
    network = lumped(model)
    parts = [*network.parts, *_layout(network)]
    lines = [
        *header(model, [*_notes(model), *network.notes], "//"),
        "",
        '`include "disciplines.vams"',
        "",
        f"module schottky({', '.join(PINS)});",
        *_indented([*_nodes(model, network, parts), "", *_parameters(model), ""]),
        "    (* retrieve *) real id;  // The junction's current",
        "    (* retrieve *) real qd;  // The junction's charge",
        "    real tj, e0, ln_is, below, beyond;",
        "",
        "    analog begin",
        *_indented(_indented([*_current(model), "", *_charge(), "", *_sources(model), *map(_contribution, parts)])),
        "    end",
        "endmodule",
    ]
    return "\n".join(lines) + "\n"


def _indented(lines: list[str]) -> list[str]:
    return [f"    {line}".rstrip() for line in lines]


def _notes(model: DiodeModel) -> Iterator[str]:
    yield "The current follows the circuit's temperature; the capacitance does not."
    if "rth" in model.values:
        yield "The diode heats itself: the thermal node rise is the junction's temperature above the circuit's."


def _layout(network: Lumped) -> list[Part]:
    outer = {layout_port(index): node for index, node in enumerate(network.layout_nodes)}
    return [replace(part, nodes=tuple(outer.get(node, node) for node in part.nodes)) for part in network.layout]


def _nodes(model: DiodeModel, network: Lumped, parts: list[Part]) -> Iterator[str]:
    anode, cathode = ("gnd" if node == GROUND else node for node in network.junction)
    used = [*network.junction, *(node for part in parts for node in part.nodes)]
    yield f"inout {', '.join(PINS)};"
    for node in dict.fromkeys([*PINS, "j", *("gnd" if node == GROUND else node for node in used)]):
        yield f"electrical {node};"
    if GROUND in used:
        yield "ground gnd;"
    if "rth" in model.values:
        yield "thermal rise;"
    yield f"branch ({anode}, j) series;"
    yield f"branch (j, {cathode}) junction;"
    for part in parts:
        yield f"branch ({_pair(part.nodes[:2])}) {_branch(part)};"


def _pair(nodes: tuple[str, ...]) -> str:
    return ", ".join("gnd" if node == GROUND else node for node in nodes)


def _branch(part: Part) -> str:
    return f"b_{part.name.lower()}"


def _contribution(part: Part) -> str:
    control = f"V({_pair(part.nodes[2:])})"
    return _CONTRIBUTIONS[part.kind].format(branch=_branch(part), value=repr(float(part.value)), control=control)


def _parameters(model: DiodeModel) -> Iterator[str]:
    for name in (*(_LAWS if "e00" in model.values else _SCALING), *_OTHERS):
        if each := model.values.get(name):
            bounds = "[0:inf)" if name in _MAY_BE_ZERO else "(0:inf)"
            attributes = f'(* units = "{each.unit}", desc = "{each.method}" *)'
            yield f"{attributes} parameter real {_RENAMED.get(name, name)} = {float(each.value)!r} from {bounds};"
    yield f"parameter real fc = {FC} from [0:1);"


def _current(model: DiodeModel) -> Iterator[str]:
    values, k_by_q = model.values, thermal_voltage(1.0)
    yield f"tj = $temperature{f' + min(max(Temp(rise), 0.0), {MOST_RISE_K})' if 'rth' in values else ''};"
    if "e00" in values:
        yield f"e0 = e00 / tanh(e00 / ({k_by_q!r} * tj));"
        yield "ln_is = ln(sa * tj * tj) - barrier / e0;"
    else:
        yield f"e0 = n * {k_by_q!r} * tj;"
        yield "ln_is = ln(i_sat) + xti / n * ln(tj / tnom) + (tj / tnom - 1.0) * eg / e0;"
    yield "id = limexp(ln_is + V(junction) / e0) - exp(ln_is);"
    if "bv" in values:
        yield "id = id - ibv * (limexp(-(V(junction) + bv) / e0) - exp(-bv / e0));"
    if "r_shunt" in values:
        yield "id = id + V(junction) / r_shunt;"


def _charge() -> list[str]:
    return [
        "// Above fc vbi the capacitance goes on along its tangent.",
        "below = min(V(junction) / vbi, fc);",
        "beyond = V(junction) / vbi - below;",
        "if (mj == 1.0) qd = -ln(1.0 - below);",
        "else qd = (1.0 - pow(1.0 - below, 1.0 - mj)) / (1.0 - mj);",
        "qd = cj0 * vbi * (qd + beyond * (1.0 + mj * beyond / (2.0 * (1.0 - fc))) / pow(1.0 - fc, mj));",
    ]


def _sources(model: DiodeModel) -> Iterator[str]:
    yield 'I(junction) <+ id + ddt(qd) + $simparam("gmin", 1e-12) * V(junction);'
    yield "I(series) <+ V(series) / rs;"
    if "rth" in model.values:
        resistance = "(rs + r_access)" if "r_access" in model.values else "rs"
        yield "// The heat balance times rth, so that rth may be zero."
        yield "Pwr(rise) <+ Temp(rise) + ddt(tau * Temp(rise));"
        yield f"Pwr(rise) <+ -rth * (V(junction) * id + {resistance} * (V(series) / rs) * (V(series) / rs));"
