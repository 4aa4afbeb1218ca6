"""What the earlier methods know of the junction's DC law and its self-heating, at one chuck temperature."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from schottkylab.core.arrays import Floats
from schottkylab.core.results import ROOM_K, Parameter, Results
from schottkylab.models.heating import TemperatureLaws
from schottkylab.models.junction import USUAL_I_SAT, USUAL_N, diode_current, junction_voltage, thermal_voltage

UNKNOWN_RTH = 1e4
"""The standard deviation, in K/W, of a thermal resistance that was not measured: that of a sub-micron anode."""

_DOUBT_OF_N = 0.2
_LEAST_RS = 1e-3
_DOUBT_OF_SCALED_RISE = 0.2


class Heating(NamedTuple):
    """At each of some forward currents."""

    junction_voltage: Floats
    e0: Floats
    e0_error: Floats
    """The relative error of `e0` that the junction's temperature leaves."""


@dataclass(frozen=True)
class DCLaw:
    temperature_k: float
    i_sat: float = 0.0
    """Zero if there is no I-V."""
    n: float = USUAL_N
    e0_error: float = _DOUBT_OF_N
    """The relative error of n Vt."""
    rs: float = _LEAST_RS
    r_shunt: float = np.inf
    laws: TemperatureLaws | None = None
    tj: tuple[Parameter, ...] = ()
    """The junction temperatures that `thermal` found. There are none without `laws`."""

    @property
    def e0(self) -> float:
        return float(self.n * thermal_voltage(self.temperature_k))

    def current(self, voltage: Floats) -> Floats:
        return np.asarray(diode_current(voltage, self.i_sat, self.e0, self.rs))

    def heating(self, current: Floats) -> Heating:
        """The junction as hot as `thermal` found it, or else at the chuck's temperature with a wide error."""
        cold = np.asarray(junction_voltage(current, self.i_sat or USUAL_I_SAT, self.e0))
        if self.laws is None or not self.tj:
            rise = UNKNOWN_RTH * (cold + current * self.rs) * current
            return Heating(cold, np.full_like(current, self.e0), np.log1p(rise / self.temperature_k))
        tj, error = np.array([self._junction_temperature(each) for each in current]).T
        e0 = np.asarray(self.laws.e0(tj))
        hot = np.asarray(junction_voltage(current, self.laws.i_sat(tj), e0))
        return Heating(hot, np.where(current > 0, e0, self.e0), np.log(self.laws.e0(tj + error) / e0))

    def _junction_temperature(self, current: float) -> tuple[float, float]:
        """Tj and its error, with the rise in proportion to that at the nearest current."""
        nearest = min(self.tj, key=lambda tj: abs(tj.conditions["bias_a"] - current))
        share, rise = current / nearest.conditions["bias_a"], nearest.value - self.temperature_k
        error = np.hypot(nearest.uncertainty or 0.0, _DOUBT_OF_SCALED_RISE * rise * min(abs(share - 1), 1))
        return self.temperature_k + share * rise, share * error


def dc_law(earlier: Results, temperature_k: float | None) -> DCLaw:
    """The law from an I-V at this temperature, else from the temperature laws, else an empty one."""
    law = DCLaw(temperature_k or ROOM_K)
    found = (found_near(earlier, method, temperature_k) for method in ("iv_lsq", "iv"))
    if iv := next((each for each in found if each.keys() >= {"i_sat", "n"}), None):
        law = _from_iv(iv, law.temperature_k)
    ivt = {parameter.name: parameter for parameter in earlier.select("ivt")}
    if not ivt.keys() >= {"e00", "barrier", "sa"}:
        return law
    laws, ambient = TemperatureLaws(ivt["e00"].value, ivt["barrier"].value, ivt["sa"].value), law.temperature_k
    tj = tuple(
        each
        for each in earlier.select("thermal", "tj", temperature_k=ambient)
        if each.uncertainty is not None and each.conditions.get("bias_a", 0) > 0
    )
    if not iv:
        law = replace(law, i_sat=float(laws.i_sat(ambient)), n=float(laws.e0(ambient) / thermal_voltage(ambient)))
    if tj or not iv:
        shifted = replace(laws, e00=laws.e00 + (ivt["e00"].uncertainty or 0.0))
        law = replace(law, e0_error=float(shifted.e0(ambient) / laws.e0(ambient) - 1))
    return replace(law, laws=laws, tj=tj)


def _from_iv(iv: Mapping[str, Parameter], temperature_k: float) -> DCLaw:
    n = iv["n"]
    return DCLaw(
        temperature_k=n.conditions.get("temperature_k", temperature_k),
        i_sat=iv["i_sat"].value,
        n=n.value,
        e0_error=(n.uncertainty or 0.0) / n.value,
        rs=max(iv["rs"].value, _LEAST_RS) if "rs" in iv else _LEAST_RS,
        r_shunt=iv["r_shunt"].value if "r_shunt" in iv and iv["r_shunt"].value > 0 else np.inf,
    )


def found_near(earlier: Results, method: str, temperature_k: float | None) -> dict[str, Parameter]:
    """A method's values by name: at this temperature, or nearest room temperature where one of the two is unknown."""
    wanted = temperature_k or ROOM_K

    def distance(parameter: Parameter) -> float:
        return abs(parameter.conditions.get("temperature_k", ROOM_K) - wanted)

    reach = 2.0 if temperature_k else 10.0
    near = [
        each
        for each in earlier.select(method)
        if distance(each) <= (reach if "temperature_k" in each.conditions else 10.0)
    ]
    return {each.name: each for each in sorted(near, key=distance, reverse=True)}
