"""The small-signal solver: S-parameters in 50 ohm of any `Circuit`, for all frequencies and biases at once.

The nodal equations of the wiring alone give one real scattering matrix. The elements close its inner ports, once a
frequency, and leave the junction's terminals as one more outer port. Each bias then only terminates that port.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from schottkylab.core.arrays import Complexes, Floats, Reals
from schottkylab.core.errors import InputError
from schottkylab.core.measurement import Measurement
from schottkylab.models import junction as physics
from schottkylab.models.elements import Z0, scattering, tabulated
from schottkylab.models.netlist import GROUND, Circuit

# A trace of loss keeps the equations solvable when zeros leave a floating node or a loop of wires.
_ALMOST_ONE = 1 - 1e-13
_ENTRIES_AT_ONCE = 2**18
_LEAST_RS = 1e-9


@dataclass(frozen=True, eq=False)
class Junction:
    """The junction's small-signal state, in farads and siemens: numbers, or arrays with an entry for each bias."""

    capacitance: Reals
    conductance: Reals = 0.0


@dataclass(frozen=True, eq=False)
class Response:
    s: Complexes
    """Shaped (points, ports, ports), after an axis for the biases if there are several."""
    slopes: Mapping[str, Complexes]
    """dS by each parameter. The junction gives `rs`, and `CAPACITANCE` and `CONDUCTANCE` for its state."""


CAPACITANCE, CONDUCTANCE = "J.capacitance", "J.conductance"


def s_parameters(
    circuit: Circuit,
    values: Mapping[str, float],
    frequency: ArrayLike,
    junction: Junction | None = None,
    data: Measurement | None = None,
) -> Complexes:
    """S in 50 ohm, shaped (points, ports, ports), or (biases, points, ports, ports) if `junction` holds arrays.

    `values` has each parameter of the netlist in SI units, and the junction's `rs`. `data` fills the data block.
    """
    return Solver(circuit, frequency, data).solve(values, junction).s


def junction_at_voltage(values: Mapping[str, float], voltage: Reals, temperature_k: float) -> Junction:
    """The state at a terminal voltage, from `i_sat`, `n`, `rs`, `cj0`, `vbi`, `m` and any `r_shunt`; no heating."""
    e0, rs = values["n"] * physics.thermal_voltage(temperature_k), max(values["rs"], _LEAST_RS)
    current = physics.diode_current(voltage, values["i_sat"], e0, rs) if values["i_sat"] else 0.0 * voltage
    return _state(values, voltage - current * rs, physics.junction_conductance(current, values["i_sat"], e0))


def junction_at_current(values: Mapping[str, float], current: Reals, temperature_k: float) -> Junction:
    """The state at a forward current; see `junction_at_voltage`."""
    i_sat, e0 = values["i_sat"], values["n"] * physics.thermal_voltage(temperature_k)
    return _state(
        values, physics.junction_voltage(current, i_sat, e0), physics.junction_conductance(current, i_sat, e0)
    )


def _state(values: Mapping[str, float], voltage: Reals, conductance: Reals) -> Junction:
    conductance = conductance + 1 / values.get("r_shunt", np.inf)
    return Junction(physics.junction_capacitance(voltage, values["cj0"], values["vbi"], values["m"]), conductance)


class Solver:
    """A circuit on one frequency grid, ready to be solved for many sets of values."""

    def __init__(self, circuit: Circuit, frequency: ArrayLike, data: Measurement | None = None) -> None:
        self.circuit = circuit
        self.frequency = np.atleast_1d(np.asarray(frequency, dtype=np.float64))
        self._passive = [element for element in circuit.elements if element.kind != "J"]
        outer = [(port, GROUND) for port in circuit.ports] + (circuit.junction.branches if circuit.junction else [])
        self._outer = len(outer)
        self._wiring = _wiring(outer + [branch for element in self._passive for branch in element.branches])
        ends = np.cumsum([0, *(len(element.branches) for element in self._passive)])
        self._places = list(map(slice, ends[:-1], ends[1:]))
        self._table = tabulated(circuit.block, data, self.frequency) if circuit.block else None

    def solve(self, values: Mapping[str, float], junction: Junction | None = None, *, slopes: bool = False) -> Response:
        """The S-parameters and, with `slopes`, their analytic derivatives."""
        if missing := [name for name in self.circuit.units if name not in (*values, "cj0", "vbi", "m")]:
            raise InputError(f"the circuit needs a value for {', '.join(missing)}")
        step = max(_ENTRIES_AT_ONCE // len(self._wiring) ** 2, 1)
        parts = [self._passive_part(values, slice(at, at + step), slopes) for at in range(0, len(self.frequency), step)]
        passive = Response(
            np.concatenate([part.s for part in parts]),
            {name: np.concatenate([part.slopes[name] for part in parts]) for name in parts[0].slopes},
        )
        if self.circuit.junction is None:
            return passive
        if junction is None:
            raise InputError("the circuit has a junction, so it needs the junction's capacitance and conductance")
        reflection, reflection_slopes = _reflection(junction, values["rs"], self.frequency)
        return _terminated(passive, reflection, reflection_slopes if slopes else {})

    def _passive_part(self, values: Mapping[str, float], points: slice, slopes: bool) -> Response:
        """S = Koo + Koi G (1 - Kii G)^-1 Kio for the wiring K and elements G; dS = (adjoint waves) dG (waves)."""
        frequency, outer = self.frequency[points], self._outer
        inner = len(self._wiring) - outer
        elements = np.zeros((len(frequency), inner, inner), dtype=np.complex128)
        changes = []
        for element, place in zip(self._passive, self._places, strict=True):
            if element.kind == "N" and self._table is not None:
                elements[:, place, place] = self._table[points]
                continue
            elements[:, place, place], by_key = scattering(element, values, frequency)
            changes += [(name, place, by_key[key]) for key, name in element.values.items() if isinstance(name, str)]
        waves = self._incident_waves(elements)
        s = self._wiring[:outer, :outer] + self._wiring[:outer, outer:] @ (elements @ waves)
        if not (slopes and changes):
            return Response(s, {})
        adjoint = (waves if self._table is None else self._incident_waves(elements.mT)).mT
        by_name: dict[str, Complexes] = {}
        for name, place, change in changes:
            by_name[name] = by_name.get(name, 0) + adjoint[:, :, place] @ (change @ waves[:, place])
        return Response(s, by_name)

    def _incident_waves(self, elements: Complexes) -> Complexes:
        """The wave that reaches each element for a unit wave into each outer port."""
        inner, feed = self._wiring[self._outer :, self._outer :], self._wiring[self._outer :, : self._outer]
        return np.asarray(np.linalg.solve(np.eye(len(inner)) - _ALMOST_ONE * inner @ elements, feed[None]), complex)


def _wiring(branches: list[tuple[str, str]]) -> Floats:
    """The scattering matrix of bare wires with a 50-ohm port at each branch: 2 A' (A A')^-1 A - 1, A the incidence."""
    nodes = sorted({node for branch in branches for node in branch} - {GROUND})
    incidence = np.array([[(node == plus) - (node == minus) for plus, minus in branches] for node in nodes], float)
    return 2 * np.linalg.pinv(incidence, rtol=1e-9) @ incidence - np.eye(len(branches))


def _reflection(junction: Junction, rs: float, frequency: Floats) -> tuple[Complexes, dict[str, Complexes]]:
    """The reflection of Rs + 1 / (Gj + jw Cj), shaped ([biases,] points), and its derivatives."""
    jw = 2j * np.pi * frequency
    y = np.asarray(junction.conductance)[..., None] + jw * np.asarray(junction.capacitance)[..., None]
    share = 1 / (1 + (rs + Z0) * y)
    by_admittance = -2 * Z0 * share**2
    return 1 - 2 * Z0 * y * share, {
        "rs": -by_admittance * y**2,
        CAPACITANCE: by_admittance * jw,
        CONDUCTANCE: by_admittance,
    }


def _terminated(passive: Response, reflection: Complexes, reflection_slopes: Mapping[str, Complexes]) -> Response:
    """Close the last port j with the reflection G: S = Spp + Spj Sjp G / (1 - Sjj G)."""
    s = passive.s
    out, back, path = s[:, :-1, -1:], s[:, -1:, :-1], s[:, :-1, -1:] * s[:, -1:, :-1]
    echoes = 1 / (1 - _ALMOST_ONE * s[:, -1:, -1:] * reflection[..., None, None])
    loop = reflection[..., None, None] * echoes
    slopes = {name: path * (echoes**2 * slope[..., None, None]) for name, slope in reflection_slopes.items()}
    for name, ds in passive.slopes.items():
        first_order = ds[:, :-1, -1:] * back + out * ds[:, -1:, :-1]
        slopes[name] = ds[:, :-1, :-1] + loop * (first_order + loop * (path * ds[:, -1:, -1:]))
    return Response(s[:, :-1, :-1] + loop * path, slopes)
