"""A model's parasitics as resistors, inductors, capacitors and transconductances, which every simulator has."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from schottkylab.core.quantities import format_quantity, format_range
from schottkylab.models.diode_model import DiodeModel
from schottkylab.models.elements import Z0, tabulated
from schottkylab.models.netlist import GROUND, Element
from schottkylab.models.rational import Rational, fit_rational
from schottkylab.models.skin import Section, fit_skin

PINS = ("anode", "cathode")
_NEGLIGIBLE = {"R": 1e-6, "L": 1e-17, "C": 1e-20}
"""A fit leaves such traces of an element that is not there."""
_BAND_WITHOUT_FIT = (1e9, 110e9)
_SECTIONS_PER_RADIAN, _MOST_SECTIONS = 25, 400


@dataclass(frozen=True)
class Part:
    """An R, L or C; a wire, V; or a G, whose current from its first node to its second follows the last two."""

    name: str
    nodes: tuple[str, ...]
    value: float = 0.0

    @property
    def kind(self) -> str:
        return self.name[0]


@dataclass
class Lumped:
    """Nodes are `PINS`, `GROUND`, or begin with `n_`, `s_` or `x_`. Each name of a part holds a `_`."""

    junction: tuple[str, ...] = ()
    """The nodes at the anode's end of Rs and at the cathode."""
    parts: list[Part] = field(default_factory=list)
    layout_nodes: tuple[str, ...] = ()
    layout: list[Part] = field(default_factory=list)
    """The data block, between `layout_nodes`."""
    notes: list[str] = field(default_factory=list)


def lumped(model: DiodeModel) -> Lumped:
    """Lines, the skin effect and tabulated S-parameters become networks that match them over the model's band."""
    names = {GROUND: GROUND} | dict(zip(model.circuit.ports, PINS, strict=True))
    band = model.band or _BAND_WITHOUT_FIT
    skin, network = fit_skin(model, band), Lumped()
    for element in skin.elements:
        name, ladder = f"{element.kind}_{element.name[1:]}", skin.ladders.get(element.name)
        nodes = tuple(names.get(node, f"n_{node}") for node in element.nodes)
        values = element.resolve({})
        if element.kind == "J":
            network.junction = nodes
        elif element.kind == "N":
            _add_layout(replace(element, nodes=nodes), model, network)
        elif element.kind == "T":
            network.parts += _line(name.lower(), nodes, values, ladder, band[1])
        elif ladder is not None:
            network.parts += _ladder(name.lower(), nodes, ladder)
        else:
            network.parts += _plain(name, nodes, values[element.kind.lower()])
    network.notes += _notes(model, network, skin.error, format_quantity(band[1], "Hz"))
    return network


def _plain(name: str, nodes: tuple[str, ...], value: float) -> list[Part]:
    if value > _NEGLIGIBLE[name[0]]:
        return [Part(name, nodes, value)]
    return [] if name[0] == "C" else [Part(f"V{name.lower()}", nodes)]


def _chain(name: str, ends: tuple[str, ...], links: int) -> list[str]:
    return [ends[0], *(f"s_{name}_{index}" for index in range(1, links)), ends[1]]


def _ladder(name: str, ends: tuple[str, ...], sections: list[Section]) -> list[Part]:
    nodes = _chain(name, ends, len(sections))
    return [
        Part(f"{kind}{name}_{index}", (nodes[index], nodes[index + 1]), value)
        for index, section in enumerate(sections)
        for kind, value in zip("RLC", section, strict=True)
        if value
    ] or [Part(f"V{name}", ends)]


def _line(
    name: str, ends: tuple[str, ...], values: dict[str, float], ladder: list[Section] | None, top_hz: float
) -> Iterator[Part]:
    """Pi sections, each a small part of a wavelength at the highest frequency."""
    z0, delay, ohms = values["z0"], values["delay"], values["r"]
    count = min(max(math.ceil(_SECTIONS_PER_RADIAN * 2 * np.pi * top_hz * delay), 1), _MOST_SECTIONS)
    nodes = _chain(name, ends, count)
    for index, node in enumerate(nodes):
        yield from _plain(f"C{name}_{index}", (node, GROUND), delay / z0 / count / (2 if index in (0, count) else 1))
    for index in range(count):
        loss = (f"s_{name}_{index}m" if ohms else nodes[index + 1], nodes[index + 1])
        yield from _plain(f"L{name}_{index}", (nodes[index], loss[0]), z0 * delay / count)
        if ladder is not None:
            yield from _ladder(f"{name}_{index}s", loss, [section.scaled(1 / count) for section in ladder])
        elif ohms:
            yield from _plain(f"R{name}_{index}", loss, ohms / count)


def _add_layout(block: Element, model: DiodeModel, network: Lumped) -> None:
    frequency = np.unique(model.layout.frequency[model.layout.good]) if model.layout else np.empty(0)
    fit = fit_rational(frequency, tabulated(block, model.layout, frequency))
    network.layout_nodes = block.nodes
    network.layout = list(_state_space(_anode_first(fit, block, model)))
    network.notes.append(
        f"The layout is a vector fit of order {len(fit.a)}, within {fit.error:.2g} of its S-parameters from "
        f"{format_range(frequency[[0, -1]], 'Hz')}."
    )
    if not fit.is_passive:
        network.notes.append(f"That fit is not passive (its gain reaches {fit.gain:.3g}): a transient may grow.")


def _anode_first(fit: Rational, block: Element, model: DiodeModel) -> Rational:
    """Turn the junction's port over if the EM solver had it the other way round, which small signals cannot tell."""
    junction = model.circuit.junction
    if junction is None or block.nodes != (*PINS, f"n_{junction.nodes[0]}") or junction.nodes[1] != GROUND:
        return fit
    at_dc = fit.d + fit.c @ np.linalg.solve(-fit.a, fit.b)
    # A junction in shunt follows both pins alike, so the second decides only where the first is blocked.
    forward = at_dc[2, 0] if abs(at_dc[2, 0]) > abs(at_dc[2, 1]) / 2 else -at_dc[2, 1]
    signs = np.array([1.0, 1.0, 1.0 if forward >= 0 else -1.0])
    return replace(fit, c=fit.c * np.outer(signs, signs)[..., None], d=fit.d * np.outer(signs, signs))


def layout_port(index: int) -> str:
    """The name that the parts of `Lumped.layout` have for `Lumped.layout_nodes[index]`."""
    return f"x_port{index + 1}"


def _state_space(fit: Rational) -> Iterator[Part]:
    """Each port has V = a + b and Z0 I = a - b. The outgoing wave b and each state are the voltages of nodes."""
    ports, states = range(len(fit.d)), range(len(fit.a))
    for i in ports:
        port, wave = layout_port(i), f"x_b{i + 1}"
        incident = (port, wave)
        yield Part(f"Rx_port{i + 1}", (port, GROUND), Z0)
        yield Part(f"Gx_port{i + 1}", (GROUND, port, wave, GROUND), 2 / Z0)
        yield Part(f"Rx_b{i + 1}", (wave, GROUND), 1.0)
        for j in ports:
            yield Part(f"Gx_d{j + 1}_{i + 1}", (GROUND, f"x_b{j + 1}", *incident), fit.d[j, i])
        for k in states:
            state = f"x_{i + 1}_{k}"
            yield Part(f"C{state}", (state, GROUND), 1 / fit.omega)
            yield Part(f"R{state}", (state, GROUND), -1 / fit.a[k, k])
            if fit.b[k]:
                yield Part(f"G{state}_in", (GROUND, state, *incident), fit.b[k])
            for other in (each for each in states if each != k and fit.a[k, each]):
                yield Part(f"G{state}_pair", (GROUND, state, f"x_{i + 1}_{other}", GROUND), fit.a[k, other])
            for j in ports:
                yield Part(f"G{state}_out{j + 1}", (GROUND, f"x_b{j + 1}", state, GROUND), fit.c[j, i, k])


def _notes(model: DiodeModel, network: Lumped, skin_error: float, top: str) -> Iterator[str]:
    if network.layout or any(GROUND in part.nodes for part in network.parts):
        yield "Shunt elements, such as the pads' capacitors, go to the simulator's ground (node 0)."
    if skin_error:
        yield (
            f"RLC networks, which are wires at DC, stand in for the skin effect up to {top}, within {skin_error:.2g} "
            "in S. The inductors differ from the fitted values to make up for their reactance."
        )
    if any(each.kind == "T" for each in model.circuit.elements):
        yield f"LC ladders stand in for the lines up to {top}."
