"""The virtual diode's junction: its steady state under a source, and what harms it."""

from dataclasses import dataclass, fields
from typing import Literal, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from schottkylab.core.arrays import Floats, Mask, Reals
from schottkylab.core.errors import InputError
from schottkylab.core.quantities import format_quantity
from schottkylab.models.junction import junction_capacitance, saturation_current, slope_voltage
from schottkylab.models.netlist import built_in
from schottkylab.simulators.config import SimulationConfig
from schottkylab.simulators.noise import Noise
from schottkylab.simulators.parameters import DiodeParameters
from schottkylab.simulators.ready_made import READY_MADE

Forced: TypeAlias = Literal["current", "voltage"]

_REFERENCE_K = 293.0
_HOTTEST_K = 1500.0
_BREAKDOWN_SLOPE = 0.15
_BURNT_SHUNT = 150.0
_MOST_STEPS = 200


@dataclass(frozen=True, eq=False)
class OperatingPoints:
    voltage: Floats
    """At the source, so with the drop along the leads."""
    current: Floats
    vj: Floats
    tj: Floats
    conductance: Floats
    """Of the junction at a fixed temperature: what a signal sees that is too fast to heat it."""

    def part(self, points: slice) -> Self:
        return type(self)(*(getattr(self, f.name)[points] for f in fields(self)))

    def where(self, chosen: Mask, other: Self) -> Self:
        """These points, with `other`'s in place of the chosen ones."""
        return type(self)(*(np.where(chosen, getattr(other, f.name), getattr(self, f.name)) for f in fields(self)))


class VirtualDiode:
    """A Schottky junction with temperature laws, leakage and breakdown, behind Rs and Rth (Kiuru 2011).

    Keyword arguments override parameters in SI units: `VirtualDiode(config, rs=6.5)`.
    """

    def __init__(self, config: SimulationConfig | None = None, **si_values: float) -> None:
        self.config = config = config or SimulationConfig()
        if unknown := si_values.keys() - DiodeParameters.model_fields.keys():
            raise InputError(f"a virtual diode has no parameter {min(unknown)!r}: see docs/simulator.md")
        ready_made = READY_MADE[config.diode]
        self.parameters = DiodeParameters().model_copy(update={**ready_made.values, **config.overrides, **si_values})
        self.circuit = built_in(ready_made.circuit)
        self.noise = Noise(config.seed, config.noise)
        self.damage: str | None = None
        """What destroyed the diode, if anything has."""
        self._as_new = self.parameters

    def truth(self) -> dict[str, float]:
        """The parameters of the diode as new, in SI units, less the elements of other circuits."""
        values = self._as_new.model_dump()
        foreign = {name for each in READY_MADE.values() for name in built_in(each.circuit).units}
        foreign -= self.circuit.units.keys()
        # Where the circuit has no element of this name, `cp` is the constant term of the C-V.
        return {"cp": self.parallel_capacitance} | {name: values[name] for name in values if name not in foreign}

    @property
    def parallel_capacitance(self) -> float:
        return self.parameters.cp + self.parameters.cf + self.parameters.cpp

    def junction_temperature(self, current: float, chuck_k: float) -> float:
        return float(self.operate("current", current, chuck_k).tj[0])

    def series_resistance(self, tj: Reals) -> Reals:
        return self.parameters.rs * (tj / _REFERENCE_K) ** self.parameters.rs_exponent

    def capacitance(self, vj: Reals) -> Reals:
        return junction_capacitance(vj, self.parameters.cj0, self.parameters.vbi, self.parameters.m)

    def operate(self, forced: Forced, level: ArrayLike, chuck_k: Reals, r_source: float = 0.0) -> OperatingPoints:
        """The steady state, with Tj = T0 + Rth V I, when a source drives the diode through `r_source`."""
        p, levels = self.parameters, np.atleast_1d(np.asarray(level, dtype=np.float64))
        tj = chuck_k + np.zeros_like(levels)
        for _ in range(_MOST_STEPS):
            rs = self.series_resistance(tj)
            load = 1 / (rs + r_source) if forced == "voltage" else 0.0
            vj = self._on_load_line(levels * load if forced == "voltage" else levels, load, tj)
            current, conductance = self._conduction(vj, tj)
            rise = p.rth * (tj / _REFERENCE_K) ** p.rth_exponent * (vj + current * rs) * current
            previous, tj = tj, np.minimum(chuck_k + rise, _HOTTEST_K)
            if np.all(np.abs(tj - previous) < 1e-6):
                break
        return OperatingPoints(vj + current * (rs + r_source), current, vj, tj, conductance)

    def overstress(self, points: OperatingPoints) -> tuple[int, str] | None:
        """The first of these points that would destroy the diode, and how."""
        p = self.parameters
        stresses = (
            ("a current", np.abs(points.current), p.max_current, "A"),
            ("a reverse voltage", -points.vj, p.max_reverse, "V"),
            ("a junction temperature", points.tj, p.max_tj, "K"),
        )
        harms = [
            (int(index), excess(what, values[index], limit, unit))
            for what, values, limit, unit in stresses
            for index in np.flatnonzero(values > limit)[:1]
        ]
        return min(harms, key=lambda harm: harm[0], default=None)

    def destroy(self, cause: str) -> None:
        """Burn the anode, which leaves a low resistance across the junction."""
        self.damage = self.damage or cause
        self.parameters = self.parameters.model_copy(update={"r_shunt": _BURNT_SHUNT})

    def degrade(self) -> None:
        """Age the diode through nobody's fault: a lower barrier, more leakage and more series resistance."""
        p = self.parameters
        self.parameters = p.model_copy(update={"sa": p.sa * 3, "r_shunt": p.r_shunt / 100, "rs": p.rs * 1.2})

    def _conduction(self, vj: Floats, tj: Floats) -> tuple[Floats, Floats]:
        """I and dI/dVj, where I = Is (exp((Vj - shift Vj^2) / E0) - 1) + Vj / Rshunt - the breakdown current."""
        p = self.parameters
        e0, i_sat = slope_voltage(tj, p.e00), saturation_current(tj, p.e00, p.barrier, p.sa)
        forward, reverse = np.maximum(vj, 0.0), np.maximum(-vj, 0.0)
        emission = i_sat * np.expm1((vj - p.barrier_shift * forward**2) / e0)
        breakdown = self._breakdown_scale * np.expm1(reverse / _BREAKDOWN_SLOPE)
        slope = (emission + i_sat) * (1 - 2 * p.barrier_shift * forward) / e0
        slope += (breakdown + self._breakdown_scale) / _BREAKDOWN_SLOPE + 1 / p.r_shunt
        return emission + vj / p.r_shunt - breakdown, slope

    @property
    def _breakdown_scale(self) -> float:
        return self.parameters.ibv / np.expm1(self.parameters.bv / _BREAKDOWN_SLOPE)

    def _on_load_line(self, supply: Floats, load: Reals, tj: Floats) -> Floats:
        """The Vj at which I(Vj) + load Vj = supply.

        Newton's method starts where one path alone would carry everything. That is past the root, on the side from
        which it cannot overshoot on an exponential.
        """
        p, size = self.parameters, np.abs(supply)
        e0, i_sat = slope_voltage(tj, p.e00), saturation_current(tj, p.e00, p.barrier, p.sa)
        ohmic = size / (load + 1 / p.r_shunt)
        forward = np.minimum(ohmic, e0 * np.log1p(size / i_sat))
        reverse = np.minimum(ohmic, _BREAKDOWN_SLOPE * np.log1p(size / self._breakdown_scale))
        vj = np.where(supply > 0, forward, -reverse)
        lowest, highest = np.minimum(vj, 0.0), np.where(supply > 0, np.inf, 0.0)
        for _ in range(_MOST_STEPS):
            current, slope = self._conduction(vj, tj)
            previous, vj = vj, np.clip(vj - (current + load * vj - supply) / (slope + load), lowest, highest)
            if np.all(np.abs(vj - previous) < 1e-9):
                break
        return vj


def excess(what: str, value: float, limit: float, unit: str) -> str:
    """The cause of damage, in words."""
    return f"{what} of {format_quantity(value, unit)}, above {format_quantity(limit, unit)}"
