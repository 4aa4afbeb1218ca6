"""What the probes see on each structure: at DC, at an LCR meter's frequencies, and at microwaves."""

from dataclasses import dataclass
from functools import cache
from typing import Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from schottkylab.core.arrays import Complexes, Floats, Mask, Reals
from schottkylab.core.measurement import ProbedStructure
from schottkylab.models.circuit import Junction, s_parameters
from schottkylab.models.netlist import Circuit, parse_netlist
from schottkylab.simulators.diode import Forced, OperatingPoints, VirtualDiode

Position: TypeAlias = Literal[ProbedStructure, "one_lifted", "both_lifted"]
POSITIONS: tuple[Position, ...] = get_args(Position)

_INSULATION = 1e16
_RESISTANCE = {"thru": 0.0, "short": 0.0, "line": 0.0, "line2": 0.0, "reflect": 0.0, "match": 100.0}
_LEAST_RESISTANCE = 1e-6
_REFLECTION = {"open": 1.0, "short": -1.0, "reflect": -1.0, "match": 0.0}
_LINE_LENGTHS = {"thru": 0, "line": 1, "line2": 2}
_LINE_OHMS_PER_SECOND = 1e11
_TRAP_TIME = 5e-8
_FIXTURE = """
.ports probe inner
Cpad probe 0 fixture_c
Lpad probe a fixture_l
Tpiece a inner z0=fixture_z0 delay=fixture_delay r=fixture_r skin=10GHz
"""
_LINE = ".ports a b\nTline a b z0=50ohm delay=delay r=r skin=10GHz"
_netlist = cache(parse_netlist)


@dataclass(frozen=True)
class Drive:
    """A DC source's levels, and its compliance in the other quantity."""

    forced: Forced
    level: ArrayLike
    compliance: float = np.inf
    r_source: float = 0.0


@dataclass(frozen=True)
class Probed:
    """The diode, or a structure beside it, under the probes."""

    diode: VirtualDiode
    position: Position = "dut"

    def operate(self, drive: Drive, chuck_k: Reals) -> tuple[OperatingPoints, Mask]:
        """The steady state, and which points are in compliance."""
        points = self._unlimited(drive.forced, drive.level, chuck_k, drive.r_source)
        response = points.voltage if drive.forced == "current" else points.current
        limited = np.abs(response) > drive.compliance
        if limited.any():
            other: Forced = "voltage" if drive.forced == "current" else "current"
            held = self._unlimited(other, np.copysign(drive.compliance, response), chuck_k, drive.r_source)
            points = points.where(limited, held)
        return points, limited

    def _unlimited(self, forced: Forced, level: ArrayLike, chuck_k: Reals, r_source: float) -> OperatingPoints:
        outside = self.diode.parameters.r_lead + r_source
        if self.position == "dut":
            return self.diode.operate(forced, level, chuck_k, outside)
        levels = np.atleast_1d(np.asarray(level, dtype=np.float64))
        resistance = max(_RESISTANCE.get(self.position, _INSULATION) + outside, _LEAST_RESISTANCE)
        current, zero = levels if forced == "current" else levels / resistance, np.zeros_like(levels)
        return OperatingPoints(current * resistance, current, zero, zero + chuck_k, zero + 1 / resistance)

    def admittance(self, points: OperatingPoints, frequency: Reals, trap_filling: Reals) -> Complexes:
        """What an LCR meter sees between its leads, in siemens."""
        p, jw = self.diode.parameters, 2j * np.pi * frequency
        y = jw * np.full(len(points.vj), self._stray_capacitance(), dtype=np.complex128)
        if self.position == "dut":
            cj = self.diode.capacitance(points.vj)
            traps = p.c_trap * trap_filling / (1 + jw * _TRAP_TIME)
            y = y + 1 / (self.diode.series_resistance(points.tj) + 1 / (points.conductance + jw * (cj + traps)))
        else:
            y = y + 1 / max(_RESISTANCE.get(self.position, _INSULATION), _LEAST_RESISTANCE)
        return y / (1 + p.r_lead * y)

    def _stray_capacitance(self) -> float:
        p = self.diode.parameters
        if self.position in ("one_lifted", "both_lifted"):
            return p.c_probe
        inner = {"dut": self.diode.parallel_capacitance, "no_anode": self._without_anode(), "open": p.c_gap}
        return p.c_probe + p.c_mount + p.c_pad_unseen + inner.get(self.position, 0.0)

    def _without_anode(self) -> float:
        p = self.diode.parameters
        return p.cpp if "cpp" in self.diode.circuit.units else p.cp

    def s_parameters(self, point: OperatingPoints, frequency: Floats) -> Complexes:
        """S at the probe tips, shaped (points, 2, 2), at one operating point."""
        if self.position in ("one_lifted", "both_lifted"):
            return _reflecting(1.0, frequency)
        if self.position == "dut" and self.diode.config.non_reciprocal:
            return non_reciprocal_network(frequency)
        half = self._solve(_netlist(_FIXTURE), frequency)
        return cascade(cascade(half, self._inner(point, frequency)), half[:, ::-1, ::-1])

    def _inner(self, point: OperatingPoints, frequency: Floats) -> Complexes:
        if self.position in _REFLECTION:
            return _reflecting(_REFLECTION[self.position], frequency)
        if self.position in _LINE_LENGTHS:
            delay = _LINE_LENGTHS[self.position] * self.diode.parameters.line_delay
            return s_parameters(_netlist(_LINE), {"delay": delay, "r": delay * _LINE_OHMS_PER_SECOND}, frequency)
        if self.position == "no_anode":
            return self._solve(self.diode.circuit.without_anode(), frequency)
        junction = Junction(self.diode.capacitance(point.vj[0]), point.conductance[0])
        values = self.diode.parameters.model_dump() | {"rs": float(self.diode.series_resistance(point.tj[0]))}
        return s_parameters(self.diode.circuit, values, frequency, junction)

    def _solve(self, circuit: Circuit, frequency: Floats) -> Complexes:
        return s_parameters(circuit, self.diode.parameters.model_dump(), frequency)


def non_reciprocal_network(frequency: Floats) -> Complexes:
    """A test network with |S11|, |S12|, |S21|, |S22| = 0.2, 0.05, 0.8, 0.3, which shows any mix-up of them."""
    delays = np.array([[3e-12, 11e-12], [7e-12, 5e-12]])
    return np.array([[0.2, 0.05], [0.8, 0.3]]) * np.exp(-2j * np.pi * frequency[:, None, None] * delays)


def cascade(left: Complexes, right: Complexes) -> Complexes:
    """Two two-ports in a row. Unlike a product of chain matrices, it holds when nothing is transmitted."""
    echoes = 1 / (1 - left[:, 1, 1] * right[:, 0, 0])
    s = np.empty_like(left)
    s[:, 0, 0] = left[:, 0, 0] + left[:, 0, 1] * right[:, 0, 0] * left[:, 1, 0] * echoes
    s[:, 0, 1] = left[:, 0, 1] * right[:, 0, 1] * echoes
    s[:, 1, 0] = right[:, 1, 0] * left[:, 1, 0] * echoes
    s[:, 1, 1] = right[:, 1, 1] + right[:, 1, 0] * left[:, 1, 1] * right[:, 0, 1] * echoes
    return s


def through_error_boxes(s: Complexes, frequency: Floats) -> Complexes:
    """What an uncorrected analyser reads: each port adds a cable's delay and loss, leakage and mismatch."""

    def box(directivity: float, match: float, delay: float) -> Complexes:
        phase = np.exp(-2j * np.pi * frequency * delay)
        path = 0.95 * np.exp(-0.4 * np.sqrt(frequency / 110e9)) * phase
        return np.moveaxis(np.array([[directivity * phase, path], [path, match * phase**2]]), -1, 0)

    return cascade(cascade(box(0.05, 0.10, 110e-12), s), box(-0.04, 0.08, 135e-12)[:, ::-1, ::-1])


def _reflecting(reflection: float, frequency: Floats) -> Complexes:
    return np.tile(reflection * np.eye(2, dtype=np.complex128), (len(frequency), 1, 1))
