"""Networks of resistors and inductors that stand in for R sqrt(f / f0), in any analysis.

A resistance that changes with frequency cannot be without reactance. So the networks are fitted to the diode's
S-parameters together with small changes of the circuit's inductances, which make up for most of that reactance.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from schottkylab.core.arrays import Complexes, Floats
from schottkylab.models.circuit import Junction, Solver
from schottkylab.models.diode_model import DiodeModel
from schottkylab.models.netlist import Element
from schottkylab.models.selection.values import numbers

_CORNERS = np.geomspace(3e-3, 3.0, 10)
_TANKS = ((1.5, 1.0), (1.5, 3.0), (2.0, 1.0), (2.0, 3.0), (3.0, 1.0), (3.0, 3.0))
"""Corners and resonances are shares of the highest frequency. A resonance has its Q beside it."""
_MOST_CHANGE = {"l": 0.9, "z0": 0.1, "delay": 0.1}
_REVERSE_V = (-5.0, -1.0, 0.0)
_FORWARD_S = (0.003, 0.03, 0.3)
_POINTS, _REWEIGHTINGS = 50, 15
_RESTRAINT = 1e-4


class Section(NamedTuple):
    """Ohms, henries and farads in parallel."""

    resistance: float
    inductance: float
    capacitance: float

    def impedance(self, frequency: Floats) -> Complexes:
        jw = 2j * np.pi * frequency
        return np.asarray(1 / (1 / self.resistance + 1 / (jw * self.inductance) + jw * self.capacitance), np.complex128)

    def scaled(self, factor: float) -> "Section":
        return Section(self.resistance * factor, self.inductance * factor, self.capacitance / factor)


@dataclass(frozen=True)
class SkinFit:
    elements: list[Element]
    """The circuit's, with numbers for values and the inductances changed."""
    ladders: Mapping[str, list[Section]] = field(default_factory=dict)
    """The sections in series that replace the resistance of each element with a skin effect."""
    error: float = 0.0
    """The largest change of S that is left, to first order."""


def fit_skin(model: DiodeModel, band: tuple[float, float]) -> SkinFit:
    values = numbers(model.parasitics)
    resolved = {each.name: each.resolve(values) for each in model.circuit.elements}
    skins = {each.name: each.skin_hz for each in model.circuit.elements if each.skin_hz and resolved[each.name]["r"]}
    if not skins:
        return SkinFit(_with_values(model, resolved))
    frequency = np.linspace(*band, _POINTS)
    slopes, sections = _slopes(model, resolved, frequency), _unit_sections(band[1])
    loose = [(name, key) for name, own in resolved.items() for key in own if key in _MOST_CHANGE]
    columns = [slopes[name, key] * resolved[name][key] for name, key in loose]
    for name, skin_hz in skins.items():
        per_ohm = slopes[name, "r"] / np.sqrt(frequency / skin_hz)
        columns += [per_ohm * section.impedance(frequency) for section in sections]
    wanted = np.sum([slopes[name, "r"] * resolved[name]["r"] for name in skins], axis=0)

    matrix = np.column_stack([column.ravel() for column in columns])
    found = _minimax(matrix, wanted.ravel(), np.array([_MOST_CHANGE[key] for _, key in loose]))
    for (name, key), change in zip(loose, found, strict=False):
        resolved[name][key] *= 1 + change
    ladders = {
        name: [section.scaled(ohms) for section, ohms in zip(sections, row, strict=True) if ohms > 1e-4 * row.max()]
        for name, row in zip(skins, found[len(loose) :].reshape(len(skins), -1), strict=True)
    }
    return SkinFit(_with_values(model, resolved), ladders, float(np.abs(matrix @ found - wanted.ravel()).max()))


def _with_values(model: DiodeModel, values: Mapping[str, Mapping[str, float | str]]) -> list[Element]:
    return [replace(each, values=values[each.name]) for each in model.circuit.elements]


def _unit_sections(top_hz: float) -> list[Section]:
    omega = 2 * np.pi * top_hz
    tanks = [Section(1.0, 1 / (q * at * omega), q / (at * omega)) for at, q in _TANKS]
    return [Section(1.0, 1 / (corner * omega), 0.0) for corner in _CORNERS] + tanks


def _slopes(
    model: DiodeModel, resolved: Mapping[str, Mapping[str, float]], frequency: Floats
) -> dict[tuple[str, str], Complexes]:
    """dS by each value of each element, from reverse bias to full conduction, with frequency along the last axis."""
    named = _with_values(model, {name: {key: f"{name}.{key}" for key in own} for name, own in resolved.items()})
    values = {f"{name}.{key}": value for name, own in resolved.items() for key, value in own.items()}
    voltage = np.r_[_REVERSE_V, model.values["vbi"].value * np.linspace(0.5, 1.0, len(_FORWARD_S) + 1)]
    junction = Junction(model.capacitance(voltage), np.r_[np.zeros(len(_REVERSE_V) + 1), _FORWARD_S])
    solver = Solver(replace(model.circuit, elements=tuple(named)), frequency, model.layout)
    slopes = solver.solve(values | {"rs": model.values["rs"].value}, junction, slopes=True).slopes
    return {
        (name, key): np.moveaxis(slopes[f"{name}.{key}"], 1, -1)[:, [0, 1, 1], [0, 0, 1]]
        for name, own in resolved.items()
        for key in own
    }


def _minimax(matrix: Complexes, wanted: Complexes, most_changes: Floats) -> Floats:
    """The least largest error, by Lawson's reweighting. The first unknowns are bounded changes, the rest positive."""
    from scipy.optimize import lsq_linear

    sizes = matrix.shape[1] - len(most_changes)
    bounds = np.r_[-most_changes, np.zeros(sizes)], np.r_[most_changes, np.full(sizes, np.inf)]
    # Unknowns that S hardly depends on are held near zero.
    restraint = _RESTRAINT * np.diag(np.r_[np.ones(len(most_changes)), np.full(sizes, 1e-2)])
    weight = np.ones(len(wanted))
    for _ in range(_REWEIGHTINGS):
        rows = np.column_stack([matrix, wanted]) * np.sqrt(weight / weight.sum())[:, None]
        reduced = np.asarray(np.linalg.qr(np.r_[rows.real, rows.imag], mode="r"))
        target = np.r_[reduced[:, -1], np.zeros(len(restraint))]
        found = lsq_linear(np.r_[reduced[:, :-1], restraint], target, bounds, method="bvls").x
        weight *= np.abs(matrix @ found - wanted) + 1e-12
    return found
