"""An LCR meter's bridge: its settings, its frequencies, and what it makes of an admittance."""

import cmath
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from schottkylab.core.arrays import Floats
from schottkylab.simulators import noise
from schottkylab.simulators.probing import Drive

SOURCE_OHMS = 100.0
OVERLOAD, _SOURCE_OVERLOAD, _UNREGULATED = 1, 3, 4

_MOST_BIAS_CURRENT = 0.02
_RELATIVE_NOISE = 1e-5
_NOISE_BY_APERTURE = {"SHOR": 3.0, "MED": 1.0, "LONG": 0.5}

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
    (0.02, 5, (60, 62.5, 75), range(13, 3751)),
    (5, 10, (120, 125, 150), range(13, 30)),
    (10, 20, (240, 250, 300), range(13, 30)),
    (20, 250, (480, 500, 600), range(2, 30)),
    (250, 500, (960, 1000, 1200), range(2, 5)),
    (500, 1000, (1920, 2000, 2400), range(2, 5)),
)


@dataclass
class Settings:
    """As after `*RST`, with a test signal of 1 V."""

    function: str = "CPD"
    auto_range: bool = True
    range: float = 1e5
    frequency: float = 1e3
    level: float = 1.0
    current_mode: bool = False
    level_control: bool = False
    bias: float = 0.0
    bias_on: bool = False
    bias_auto_range: bool = True
    high_power: bool = False
    aperture: str = "MED"
    averages: int = 1
    trigger_source: str = "INT"
    trigger_delay: float = 0.0
    continuous: bool = False
    armed: bool = False
    page: str = "MEAS"
    list_mode: str = "SEQ"
    listed: str = "frequency"
    list_values: list[float] = field(default_factory=list)
    data_format: str = "ASC"
    long_numbers: bool = False
    comparator: bool = False

    @property
    def drive(self) -> Drive:
        return Drive("voltage", self.bias * self.bias_on, r_source=SOURCE_OHMS)

    def status(self, admittance: complex, bias_current: float) -> int:
        if not self.auto_range and abs(admittance) * self.range > 2:
            return OVERLOAD
        if abs(bias_current) > _MOST_BIAS_CURRENT:
            return _SOURCE_OVERLOAD
        return _UNREGULATED if self.level_control and abs(admittance) * SOURCE_OHMS > 10 else 0

    def noise(self, admittance: complex) -> float:
        """In siemens: the equal of 5 aF at 1 MHz, 50 mV and 16 medium readings."""
        scale = _NOISE_BY_APERTURE[self.aperture] * math.sqrt(16 / self.averages) * 0.05 / max(self.level, 1e-4)
        return 2e6 * math.pi * noise.CAPACITANCE * scale + _RELATIVE_NOISE * abs(admittance)


@dataclass
class Correction:
    """It outlasts a reset and a power cycle."""

    open_on: bool = False
    short_on: bool = False
    cable: float = 0.0
    open_capacitance: float = 0.0
    short_resistance: float = 0.0

    def applied(self, admittance: complex, frequency: float) -> complex:
        remaining = 1 - admittance * self.short_resistance * self.short_on
        return admittance / (remaining or 1e-12) - 2j * math.pi * frequency * self.open_capacitance * self.open_on


def displayed(function: str, admittance: complex, frequency: float) -> tuple[float, float]:
    # Noise-free data can hold an exact zero, which no bridge would read.
    y = complex(admittance.real or 1e-30, admittance.imag or 1e-30)
    return FUNCTIONS[function](y, 1 / y, 2 * math.pi * frequency)


@cache
def frequencies_4284a() -> Floats:
    """The 8610 frequencies of the form m/n kHz."""
    kilohertz = [m / n for low, high, ms, ns in _BANDS_4284A for m in ms for n in ns if low <= m / n <= high]
    return np.unique(kilohertz) * 1e3


def nearest_4284a(frequency: float) -> float:
    return float(frequencies_4284a()[np.abs(frequencies_4284a() - frequency).argmin()])


def four_digits(frequency: float) -> float:
    return float(f"{frequency:.4g}")
