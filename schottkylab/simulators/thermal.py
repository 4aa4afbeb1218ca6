"""The chuck's plate: a regulator that lags and overshoots, solved in closed form for any moment."""

from dataclasses import dataclass

import numpy as np

from schottkylab.core.arrays import Reals
from schottkylab.simulators.noise import Noise

AMBIENT_K = 295.0

_ANGULAR_FREQUENCY = 1 / 45
_DECAY_RATES = {None: 1 / 50, "chuck_rings": 1 / 400, "chuck_never_settles": 1 / 50}
_RINGING_K = 2.0
_HUNTING_K = 1.5
_LEAST_FAULT_S = 300.0


@dataclass(frozen=True)
class _Approach:
    """T = target + exp(-decay t) (a cos wt + b sin wt) + hunting sin wt, with t counted from `start`."""

    start: float = 0.0
    target: float = AMBIENT_K
    a: float = 0.0
    b: float = 0.0
    decay: float = _DECAY_RATES[None]
    hunting: float = 0.0
    sensor_offset: float = 0.0

    def at(self, time: Reals) -> Reals:
        elapsed = np.maximum(time - self.start, 0.0)
        cos, sin = np.cos(_ANGULAR_FREQUENCY * elapsed), np.sin(_ANGULAR_FREQUENCY * elapsed)
        return self.target + np.exp(-self.decay * elapsed) * (self.a * cos + self.b * sin) + self.hunting * sin


class ChuckPlate:
    def __init__(self, noise: Noise) -> None:
        self.setpoint_k = AMBIENT_K
        self.approach = _Approach()
        self._noise = noise
        self._regulating = True
        self._fault: str | None = None
        self._curable_from = 0.0

    def reading(self, time: Reals) -> Reals:
        """What the chuck's own sensor shows, in kelvin."""
        return self.approach.at(time)

    def temperature(self, time: Reals) -> Reals:
        """What the diode feels."""
        return self.approach.at(time) + self.approach.sensor_offset

    def go_to(self, setpoint_k: float, now: float) -> None:
        if now >= self._curable_from:
            self._fault = None
        self.setpoint_k = setpoint_k
        self._start(now)

    def regulate(self, on: bool, now: float) -> None:
        """Left alone, the plate drifts back to ambient."""
        if on != self._regulating:
            self._regulating = on
            self._start(now)

    def upset(self, fault: str, now: float, *, lasting: bool) -> None:
        """Spoil the regulation. Unless it lasts, a setpoint sent five minutes or more from now cures it."""
        self._fault, self._curable_from = fault, np.inf if lasting else now + _LEAST_FAULT_S
        self._start(now)

    def mend(self, now: float) -> None:
        if self._fault:
            self._fault = None
            self._start(now)

    def _start(self, now: float) -> None:
        target = self.setpoint_k if self._regulating else AMBIENT_K
        distance, decay = float(self.reading(now)) - target, _DECAY_RATES[self._fault]
        self.approach = _Approach(
            start=now,
            target=target,
            a=distance,
            b=distance * decay / _ANGULAR_FREQUENCY + _RINGING_K * (self._fault == "chuck_rings"),
            decay=decay,
            hunting=_HUNTING_K * (self._fault == "chuck_never_settles"),
            sensor_offset=self._noise.chuck_offset(target),
        )
