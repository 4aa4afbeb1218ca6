"""Self-heating: a junction with temperature laws, behind a series and a thermal resistance (Kiuru 2011)."""

from dataclasses import dataclass

import numpy as np

from schottkylab.core.arrays import Reals
from schottkylab.models.junction import log_saturation_current, slope_voltage

_NEWTON_STEPS = 30
_PROBE_K = 1e-3


@dataclass(frozen=True)
class TemperatureLaws:
    """E0(T) and Is(T). `e00` and `barrier` are in volts and `sa` in A/K^2; arrays of them broadcast."""

    e00: Reals
    barrier: Reals
    sa: Reals

    def e0(self, temperature: Reals) -> Reals:
        return slope_voltage(temperature, self.e00)

    def log_i_sat(self, temperature: Reals) -> Reals:
        return log_saturation_current(temperature, self.e00, self.barrier, self.sa)

    def i_sat(self, temperature: Reals) -> Reals:
        return np.exp(self.log_i_sat(temperature))

    def voltage(self, current: Reals, temperature: Reals) -> Reals:
        """Vj = E0 ln(1 + I / Is) for a forward current, in a form that survives a vanishing Is."""
        return self.e0(temperature) * np.logaddexp(0.0, np.log(current) - self.log_i_sat(temperature))

    def resistance(self, current: Reals, temperature: Reals) -> Reals:
        """Rj = E0 / (I + Is): what an RF signal sees, being too fast to change the temperature."""
        return self.e0(temperature) / (current + self.i_sat(temperature))


def junction_temperature(ambient: Reals, rth: Reals, voltage: Reals, current: Reals) -> Reals:
    """Tj = T0 + Rth V I in kelvin, with V at the diode's terminals."""
    return ambient + rth * voltage * current


def heated_voltage(current: Reals, ambient: Reals, laws: TemperatureLaws, rs: Reals, rth: Reals) -> Reals:
    """The terminal voltage at a steady forward current: the V that solves V = Vj(I, T0 + Rth V I) + I Rs."""
    voltage = laws.voltage(current, ambient) + current * rs
    for _ in range(_NEWTON_STEPS):
        tj = junction_temperature(ambient, rth, voltage, current)
        vj = laws.voltage(current, tj)
        drift = (laws.voltage(current, tj + _PROBE_K) - vj) / _PROBE_K
        step = (voltage - vj - current * rs) / (1 - drift * rth * current)
        voltage = voltage - step
        if np.all(np.abs(step) < 1e-12):
            break
    return voltage
