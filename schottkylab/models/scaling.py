"""How SPICE's diode follows temperature, for a junction whose own laws are not known."""

from dataclasses import dataclass

import numpy as np

from schottkylab.core.arrays import Reals
from schottkylab.models.junction import thermal_voltage


@dataclass(frozen=True)
class SpiceScaling:
    """n is constant, and Is(T) = Is (T / Tnom)^(XTI / n) exp((T / Tnom - 1) EG / (n Vt)), with EG in volts."""

    i_sat: float
    n: float
    tnom: float
    eg: float
    xti: float

    def e0(self, temperature: Reals) -> Reals:
        return self.n * thermal_voltage(temperature)

    def log_i_sat(self, temperature: Reals) -> Reals:
        ratio = temperature / self.tnom
        return np.log(self.i_sat) + self.xti / self.n * np.log(ratio) + (ratio - 1) * self.eg / self.e0(temperature)
