"""A model's parasitics as resistors, inductors, capacitors and transconductances, which every simulator has."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from schottkylab.core.quantities import format_quantity
from schottkylab.models.diode_model import DiodeModel
from schottkylab.models.elements import Z0, tabulated
from schottkylab.models.netlist import GROUND, Element
from schottkylab.models.rational import Rational, fit_rational
from schottkylab.models.selection.values import numbers

PINS = ("anode", "cathode")
_NEGLIGIBLE = {"R": 1e-6, "L": 1e-17, "C": 1e-20}
"""A fit leaves such traces of an element that is not there."""
_BAND_WITHOUT_FIT = (1e9, 110e9)
_SKIN_CORNERS = np.geomspace(3e-3, 3.0, 13)
"""As shares of the highest frequency."""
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
    values, band = numbers(model.parasitics), model.band or _BAND_WITHOUT_FIT
    elements = [
        replace(
            each,
            name=f"{each.kind}_{each.name[1:]}",
            nodes=tuple(names.get(node, f"n_{node}") for node in each.nodes),
            values=each.resolve(values),
        )
        for each in model.circuit.elements
    ]
    network = Lumped()
    for index, element in enumerate(elements):
        if element.skin_hz and element.kind == "R" and element.values["r"]:
            network.parts += _skin_resistor(element, band, _series_inductor(element, elements), elements)
            elements[index] = replace(element, name="-")
    for element in elements:
        if element.kind == "J":
            network.junction = element.nodes
        elif element.kind == "N":
            _add_layout(element, model, network)
        elif element.kind == "T":
            network.parts += _line(element, band)
        elif element.kind in _NEGLIGIBLE:
            network.parts += _plain(element.name, element.nodes, _value(element, element.kind.lower()))
    network.notes += _notes(model, network, band)
    return network


def _value(element: Element, key: str) -> float:
    return float(element.values[key])


def _plain(name: str, nodes: tuple[str, ...], value: float) -> list[Part]:
    if value > _NEGLIGIBLE[name[0]]:
        return [Part(name, nodes, value)]
    return [] if name[0] == "C" else [Part(f"V{name.lower()}", nodes)]


def _series_inductor(resistor: Element, elements: list[Element]) -> int | None:
    """The place of the largest inductor that carries the resistor's current and no other."""
    places = []
    for node in set(resistor.nodes) - {GROUND, *PINS}:
        others = [place for place, each in enumerate(elements) if node in each.nodes and each is not resistor]
        if len(others) == 1 and elements[others[0]].kind == "L":
            places += others
    return max(sorted(places), key=lambda place: _value(elements[place], "l"), default=None)


def _skin_resistor(
    resistor: Element, band: tuple[float, float], neighbour: int | None, elements: list[Element]
) -> list[Part]:
    """The ladder for a resistor. Its reactance is taken off the inductor `elements[neighbour]`."""
    spare = 0.0 if neighbour is None else _value(elements[neighbour], "l")
    sections, taken = _skin_ladder(_value(resistor, "r"), resistor.skin_hz or 1.0, band, spare)
    if neighbour is not None:
        elements[neighbour] = replace(elements[neighbour], values={"l": spare - taken})
    return _in_series(resistor.name.lower(), resistor.nodes, sections)


def _skin_ladder(
    ohms: float, at_hz: float, band: tuple[float, float], spare: float
) -> tuple[list[tuple[float, float]], float]:
    """Sections of R in parallel with L that give R sqrt(f / f0), and how much of a `spare` inductance they stand for.

    A resistance that changes with frequency cannot be without reactance, so the fit is a compromise.
    """
    from scipy.optimize import lsq_linear

    x = np.linspace(band[0] / band[1], 1.0, 100)
    omega, top = 2 * np.pi * band[1], ohms * math.sqrt(band[1] / at_hz)
    basis = np.column_stack([1j * x[:, None] / (1j * x[:, None] + _SKIN_CORNERS), -1j * x])
    most = np.r_[np.full(len(_SKIN_CORNERS), np.inf), max(spare * omega / top, 1e-12)]
    shares = lsq_linear(np.r_[basis.real, basis.imag], np.r_[np.sqrt(x), 0 * x], (0.0, most), method="bvls").x
    sections = [
        (share * top, share * top / (corner * omega))
        for share, corner in zip(shares[:-1], _SKIN_CORNERS, strict=True)
        if share > 1e-6
    ]
    return sections, min(shares[-1] * top / omega, spare)


def _in_series(name: str, ends: tuple[str, ...], sections: list[tuple[float, float]]) -> list[Part]:
    nodes = [ends[0], *(f"s_{name}_{index}" for index in range(1, len(sections))), ends[1]]
    return [
        Part(f"{kind}{name}_{index}", (nodes[index], nodes[index + 1]), value)
        for index, section in enumerate(sections)
        for kind, value in zip("RL", section, strict=True)
    ]


def _line(line: Element, band: tuple[float, float]) -> Iterator[Part]:
    """Pi sections, each a small part of a wavelength at the highest frequency."""
    z0, delay, ohms = (_value(line, key) for key in ("z0", "delay", "r"))
    count = min(max(math.ceil(_SECTIONS_PER_RADIAN * 2 * np.pi * band[1] * delay), 1), _MOST_SECTIONS)
    name, inductance, sections = line.name.lower(), z0 * delay / count, []
    if line.skin_hz and ohms:
        sections, taken = _skin_ladder(ohms / count, line.skin_hz, band, inductance)
        inductance -= taken
    nodes = [line.nodes[0], *(f"s_{name}_{index}" for index in range(1, count)), line.nodes[1]]
    for index, node in enumerate(nodes):
        yield from _plain(f"C{name}_{index}", (node, GROUND), delay / z0 / count / (2 if index in (0, count) else 1))
    for index in range(count):
        middle = f"s_{name}_{index}m" if ohms else nodes[index + 1]
        yield from _plain(f"L{name}_{index}", (nodes[index], middle), inductance)
        if sections:
            yield from _in_series(f"{name}_{index}s", (middle, nodes[index + 1]), sections)
        elif ohms:
            yield from _plain(f"R{name}_{index}", (middle, nodes[index + 1]), ohms / count)


def _add_layout(block: Element, model: DiodeModel, network: Lumped) -> None:
    frequency = np.unique(model.layout.frequency[model.layout.good]) if model.layout else np.empty(0)
    fit = fit_rational(frequency, tabulated(block, model.layout, frequency))
    network.layout_nodes = block.nodes
    network.layout = list(_state_space(_anode_first(fit, block, model)))
    network.notes.append(
        f"The layout is a vector fit of order {len(fit.a)}, within {fit.error:.2g} of its S-parameters from "
        f"{format_quantity(frequency[0], 'Hz')} to {format_quantity(frequency[-1], 'Hz')}."
    )
    if not fit.is_passive:
        network.notes.append(f"That fit is not passive (its gain reaches {fit.gain:.3g}): a transient may grow.")


def _anode_first(fit: Rational, block: Element, model: DiodeModel) -> Rational:
    """Turn the junction's port over if the EM solver had it the other way round, which small signals cannot tell."""
    junction = model.circuit.junction
    if junction is None or block.nodes != (*PINS, f"n_{junction.nodes[0]}") or junction.nodes[1] != GROUND:
        return fit
    at_dc = fit.d + fit.c @ np.linalg.solve(-fit.a, fit.b)
    signs = np.array([1.0, 1.0, 1.0 if at_dc[2, 0] >= at_dc[2, 1] else -1.0])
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


def _notes(model: DiodeModel, network: Lumped, band: tuple[float, float]) -> Iterator[str]:
    top = format_quantity(band[1], "Hz")
    if network.layout or any(GROUND in part.nodes for part in network.parts):
        yield "Shunt elements, such as the pads' capacitors, go to the simulator's ground (node 0)."
    if any(each.skin_hz for each in model.circuit.elements):
        yield f"Resistors in parallel with inductors stand in for the skin effect up to {top}. At DC they are wires."
    if any(each.kind == "T" for each in model.circuit.elements):
        yield f"LC ladders stand in for the lines up to {top}."
