"""The junction's operating point at each bias, and how far it can be trusted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from schottkylab.analysis.circuit.dc_law import DCLaw
from schottkylab.analysis.circuit.series_branch import series_branch
from schottkylab.core.arrays import Floats, Mask
from schottkylab.core.measurement import Measurement
from schottkylab.models.circuit import CAPACITANCE, CONDUCTANCE, Junction
from schottkylab.models.junction import FC, junction_capacitance

DC_LAW, SELF_HEATING = "I-V", "self-heating"

_NEGLIGIBLE_S = 1e-8
_CONDUCTING_S = 2e-4
_LEAST_READING_A = 1e-6
_SIGMAS_TO_CONDUCT = 4
_DOUBT_OF_LAW, _DOUBT_WITHOUT_LAW = 0.5, 3.0
_DOUBT_OF_SLOPE = 0.02
_DOUBT_OF_CAPACITANCE = 1.0


@dataclass(frozen=True, eq=False)
class Doubt:
    """One standard deviation of an error in ln Gj, or in ln Cj, at each bias. The fit finds how much of it there is."""

    source: str
    size: Floats
    of: str = CONDUCTANCE


@dataclass(frozen=True, eq=False)
class OperatingPoints:
    """Arrays with an entry for each bias."""

    voltage: Floats
    """Across the junction."""
    current: Floats
    conductance: Floats
    doubts: Mapping[str, Doubt] = field(default_factory=dict)
    """By names that no netlist can use."""

    @property
    def conducting(self) -> Mask:
        return (self.conductance > _CONDUCTING_S) & (self.voltage > 0)

    def junction(self, values: Mapping[str, float], biases: NDArray[np.intp]) -> Junction:
        factors = {CAPACITANCE: np.zeros(len(biases)), CONDUCTANCE: np.zeros(len(biases))}
        for name, doubt in self.doubts.items():
            factors[doubt.of] += values[name] * doubt.size[biases]
        capacitance = junction_capacitance(self.voltage[biases], values["cj0"], values["vbi"], values["m"])
        conductance = self.conductance[biases]
        return Junction(capacitance * np.exp(factors[CAPACITANCE]), conductance * np.exp(factors[CONDUCTANCE]))

    def slopes(self, values: Mapping[str, float], free: Sequence[str], biases: NDArray[np.intp]) -> dict[str, Floats]:
        """The derivatives of Cj and of Gj, each shaped (biases, free)."""
        logarithmic = {
            CAPACITANCE: _log_capacitance_slopes(self.voltage[biases], values["vbi"], values["m"]),
            CONDUCTANCE: {},
        }
        for name, doubt in self.doubts.items():
            logarithmic[doubt.of][name] = doubt.size[biases]
        junction, none = self.junction(values, biases), np.zeros(len(biases))
        slopes = {
            key: np.array([logarithmic[key].get(name, none) * state for name in free]).T
            for key, state in ((CAPACITANCE, junction.capacitance), (CONDUCTANCE, junction.conductance))
        }
        if "cj0" in free:
            slopes[CAPACITANCE][:, free.index("cj0")] = self.junction({**values, "cj0": 1.0}, biases).capacitance
        return slopes


def _log_capacitance_slopes(voltage: Floats, vbi: float, m: float) -> dict[str, Floats]:
    ratio = voltage / vbi
    below = np.minimum(ratio, FC)
    beyond = (ratio - below) / (1 - FC)
    return {
        "vbi": -ratio / vbi * m / ((1 - below) * (1 + m * beyond)),
        "m": beyond / (1 + m * beyond) - np.log1p(-below),
    }


def operating_points(sweeps: Sequence[Measurement], law: DCLaw) -> OperatingPoints:
    """The junction at each sweep's bias: from the current where that is known, else from the voltage."""
    current = np.array([_known_current(sweep) for sweep in sweeps])
    known = current > 0
    terminal = np.array([sweep.bias_v or 0.0 for sweep in sweeps])
    if law.i_sat:
        current = np.where(known, current, law.current(terminal))
    forward = np.where(known, current, 0.0)
    heating = law.heating(forward)
    voltage = np.where(known, heating.junction_voltage, terminal - current * law.rs)
    conductance = (current + law.i_sat) / heating.e0 + 1 / law.r_shunt
    if not law.i_sat:
        conductance = np.where(known, conductance, _conductance_seen(sweeps, terminal))
    points = OperatingPoints(voltage, current, conductance)

    doubts = [Doubt(DC_LAW, np.where(known, law.e0_error, 0.0)), Doubt(SELF_HEATING, heating.e0_error)]
    for bias, only in enumerate(np.eye(len(sweeps))):
        if known[bias]:
            # n drifts with current, and Rj hides Rs at a low one. So the highest current sets Rs.
            doubts.append(Doubt(DC_LAW, _DOUBT_OF_SLOPE * (1 - current[bias] / forward.max()) * only))
        elif conductance[bias] > _NEGLIGIBLE_S:
            doubts.append(Doubt(DC_LAW, (_DOUBT_OF_LAW if law.i_sat else _DOUBT_WITHOUT_LAW) * only))
        if points.conducting[bias]:
            # Near Vbi the depletion law is a convention, which must not steer cj0 and vbi.
            doubts.append(Doubt("noise", _DOUBT_OF_CAPACITANCE * only, CAPACITANCE))
    named = {f"?{number}": doubt for number, doubt in enumerate(doubts) if doubt.size.any()}
    return OperatingPoints(voltage, current, conductance, named)


def _known_current(sweep: Measurement) -> float:
    if sweep.bias_a is not None:
        return sweep.bias_a
    reading = sweep.measured_a or 0.0
    return reading if reading > _LEAST_READING_A and (sweep.bias_v or 0.0) > 0 else 0.0


def _conductance_seen(sweeps: Sequence[Measurement], voltage: Floats) -> Floats:
    """Without an I-V: the conductance at zero or forward bias beyond the least one, if it exceeds the noise."""
    branches = [series_branch(sweep) for sweep in sweeps]
    least = min(branches, key=lambda branch: branch.conductance)
    excess = np.array([branch.conductance - least.conductance for branch in branches])
    error = np.hypot([branch.conductance_error for branch in branches], least.conductance_error)
    return np.where((voltage >= 0) & (excess > _SIGMAS_TO_CONDUCT * error) & (least.capacitance > 0), excess, 0.0)
