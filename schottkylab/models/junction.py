"""The junction: current, temperature laws and depletion capacitance. All arguments broadcast."""

import numpy as np

from schottkylab.core.arrays import Reals

BOLTZMANN = 1.380649e-23
CHARGE = 1.602176634e-19
FC = 0.9
"""The fraction of Vbi above which the capacitance continues in a straight line."""

LEAST_N = 0.95
VBI_RANGE = (0.05, 3.5)
M_RANGE = (0.1, 3.0)
"""Beyond these a fitted value is unphysical: the analysis warns of it, and a model does not use it."""

USUAL_N, USUAL_I_SAT = 1.2, 1e-14
"""What stands in for a junction that has no I-V."""


def thermal_voltage(temperature: Reals) -> Reals:
    """Vt = kT/q in volts, from kelvin."""
    return BOLTZMANN / CHARGE * temperature


def slope_voltage(temperature: Reals, e00: Reals) -> Reals:
    """E0 = n Vt = E00 coth(E00 / Vt) in volts: thermionic field emission (Kiuru 2011, equation 2)."""
    return e00 / np.tanh(e00 / thermal_voltage(temperature))


def log_saturation_current(temperature: Reals, e00: Reals, barrier: Reals, sa: Reals) -> Reals:
    """ln Is, where Is = SA T^2 exp(-barrier / E0) in amperes (Kiuru 2011, equation 3). `sa` is in A/K^2."""
    return np.log(sa * temperature**2) - barrier / slope_voltage(temperature, e00)


def saturation_current(temperature: Reals, e00: Reals, barrier: Reals, sa: Reals) -> Reals:
    """Is in amperes; see `log_saturation_current`."""
    return np.exp(log_saturation_current(temperature, e00, barrier, sa))


def junction_voltage(current: Reals, i_sat: Reals, e0: Reals) -> Reals:
    """Vj = E0 ln(1 + I / Is) in volts."""
    return e0 * np.log1p(current / i_sat)


def junction_conductance(current: Reals, i_sat: Reals, e0: Reals) -> Reals:
    """1 / Rj = (I + Is) / E0 in siemens, at a fixed junction temperature."""
    return (current + i_sat) / e0


def diode_current(voltage: Reals, i_sat: Reals, e0: Reals, rs: Reals) -> Reals:
    """The current through a junction and its series resistance, in amperes.

    Solves I = Is (exp((V - I Rs) / E0) - 1) with Wright's omega function, which cannot overflow. Needs Rs > 0.
    """
    from scipy.special import wrightomega

    return e0 / rs * wrightomega(np.log(i_sat * rs / e0) + (voltage + i_sat * rs) / e0) - i_sat


def junction_capacitance(voltage: Reals, cj0: Reals, vbi: Reals, m: Reals = 0.5, fc: float = FC) -> Reals:
    """Cj = Cj0 / (1 - V / Vbi)^m in farads, continued along its tangent above `fc` Vbi as in SPICE."""
    ratio = voltage / vbi
    below = np.minimum(ratio, fc)
    return cj0 * (1 - below) ** -m * (1 + m * (ratio - below) / (1 - fc))
