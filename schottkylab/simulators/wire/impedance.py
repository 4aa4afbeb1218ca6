"""What an LCR meter makes of an admittance, and the frequencies that each meter has."""

import cmath
import math
from collections.abc import Callable, Mapping
from functools import cache

import numpy as np

from schottkylab.core.arrays import Floats

_Pair = Callable[[complex, complex, float], tuple[float, float]]

FUNCTIONS: Mapping[str, _Pair] = {
    "CPD": lambda y, z, w: (y.imag / w, y.real / y.imag),
    "CPQ": lambda y, z, w: (y.imag / w, y.imag / y.real),
    "CPG": lambda y, z, w: (y.imag / w, y.real),
    "CPRP": lambda y, z, w: (y.imag / w, 1 / y.real),
    "CSD": lambda y, z, w: (-1 / (w * z.imag), -z.real / z.imag),
    "CSQ": lambda y, z, w: (-1 / (w * z.imag), -z.imag / z.real),
    "CSRS": lambda y, z, w: (-1 / (w * z.imag), z.real),
    "LPD": lambda y, z, w: (-1 / (w * y.imag), -y.real / y.imag),
    "LPQ": lambda y, z, w: (-1 / (w * y.imag), -y.imag / y.real),
    "LPG": lambda y, z, w: (-1 / (w * y.imag), y.real),
    "LPRP": lambda y, z, w: (-1 / (w * y.imag), 1 / y.real),
    "LSD": lambda y, z, w: (z.imag / w, z.real / z.imag),
    "LSQ": lambda y, z, w: (z.imag / w, z.imag / z.real),
    "LSRS": lambda y, z, w: (z.imag / w, z.real),
    "RX": lambda y, z, w: (z.real, z.imag),
    "ZTD": lambda y, z, w: (abs(z), math.degrees(cmath.phase(z))),
    "ZTR": lambda y, z, w: cmath.polar(z),
    "GB": lambda y, z, w: (y.real, y.imag),
    "YTD": lambda y, z, w: (abs(y), math.degrees(cmath.phase(y))),
    "YTR": lambda y, z, w: cmath.polar(y),
}
"""The two values of each function, from the admittance, the impedance and the angular frequency."""

_BANDS_4284A = (
    ((60, 62.5, 75), range(13, 3751)),
    ((120, 125, 150), range(13, 30)),
    ((240, 250, 300), range(13, 30)),
    ((480, 500, 600), range(2, 30)),
    ((960, 1000, 1200), range(2, 5)),
    ((1920, 2000, 2400), range(2, 5)),
)


def displayed(function: str, admittance: complex, frequency: float) -> tuple[float, float]:
    # Noise-free data can hold an exact zero, which no bridge would read.
    y = complex(admittance.real or 1e-30, admittance.imag or 1e-30)
    return FUNCTIONS[function](y, 1 / y, 2 * math.pi * frequency)


@cache
def frequencies_4284a() -> Floats:
    """The 8610 frequencies of the form m/n kHz."""
    grid = np.concatenate([np.divide.outer(m, n).ravel() for m, n in _BANDS_4284A]) * 1e3
    return np.unique(grid[(grid >= 20) & (grid <= 1e6)].round(9))


def nearest_4284a(frequency: float) -> float:
    return float(frequencies_4284a()[np.abs(frequencies_4284a() - frequency).argmin()])


def four_digits(frequency: float) -> float:
    return float(f"{frequency:.4g}")
