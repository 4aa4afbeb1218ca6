"""Seeded noise. Each use draws from a stream of its own, so no reading depends on timing or on other instruments."""

import zlib
from dataclasses import dataclass

import numpy as np

from schottkylab.core.arrays import Complexes, Floats

VOLTAGE = 20e-6
CURRENT_FRACTION = 1e-4
CAPACITANCE = 5e-18
CHUCK = 0.05
_S_FLOOR, _S_AT_110_GHZ = 1e-4, 1.5e-3


@dataclass(frozen=True)
class Noise:
    seed: int = 0
    factor: float = 1.0

    def stream(self, purpose: str, number: int = 0) -> np.random.Generator:
        return np.random.default_rng([self.seed, zlib.crc32(purpose.encode()), number])

    def normal(self, purpose: str, number: int, shape: tuple[int, ...]) -> Floats:
        """The `number`-th draw for this purpose, with a standard deviation of `factor`."""
        return self.factor * self.stream(purpose, number).standard_normal(shape)

    def chuck_offset(self, setpoint_k: float) -> float:
        """How much warmer the chuck is than it reads. The same setpoint always gives the same offset."""
        return CHUCK * float(self.normal("chuck", round(setpoint_k * 100), ()))

    def on_s_parameters(self, number: int, frequency: Floats) -> Complexes:
        real, imaginary = self.normal("s-parameters", number, (2, len(frequency), 2, 2))
        return (real + 1j * imaginary) * (_S_FLOOR + _S_AT_110_GHZ * frequency / 110e9)[:, None, None]

    def trap_filling(self, first: int, count: int) -> Floats:
        """The filling of traps at successive readings: a slow wander about 1, unlike from sweep to sweep."""
        phases = self.stream("traps").uniform(0, 2 * np.pi, 3)
        readings = np.arange(first, first + count)[:, None]
        return 1 + 0.3 * np.sin(readings / np.array([4.3, 13.7, 37.1]) + phases).sum(axis=1)
