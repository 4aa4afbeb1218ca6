"""A current limit for an LCR meter, which has none: how far forward a diode may go, judged by its conductance."""

import math

from schottkylab.core.errors import BenchError

# A diode's current grows e-fold in n*kT/q. Each bound is used where it errs on the safe side.
_STEEPEST_V = 0.018
"""An ideal diode at 210 K."""
_SHALLOWEST_V = 0.04
_NOISE_FLOOR_S = 1e-8
_SMALLEST_ADVANCE_V = 0.02
_CONDUCTS_BY_V = 1.2
"""Even a small, cold GaAs diode conducts well before this."""


class ForwardLimit:
    """Each reading shows a little more forward bias to be safe: I(V + dV) <= I(V) * exp(dV / (n*kT/q)).

    The current is the larger of G * n*kT/q and the integral of G dV. The integral takes over where series resistance
    keeps the conductance G from growing.
    """

    def __init__(self, max_current: float) -> None:
        self._max_current = max_current
        self._safe_up_to = 0.0
        self._highest_tried = -math.inf
        self._voltage, self._conductance, self._integral = 0.0, _NOISE_FLOOR_S, 0.0

    def allows(self, voltage: float) -> bool:
        return voltage <= self._safe_up_to

    def next_probe(self) -> float | None:
        """A safe voltage at which a reading would show more, or None if the limit is reached."""
        return self._safe_up_to if self._safe_up_to - self._highest_tried >= _SMALLEST_ADVANCE_V else None

    def note(self, voltage: float, conductance: float) -> None:
        """Take a reading into account. One that failed has the conductance NaN."""
        self._highest_tried = max(self._highest_tried, voltage)
        if math.isnan(conductance):
            return
        conductance = max(abs(conductance), _NOISE_FLOOR_S)
        if voltage > self._voltage:
            self._integral += (voltage - self._voltage) * _logarithmic_mean(self._conductance, conductance)
            self._voltage, self._conductance = voltage, conductance
        current = max(conductance * _SHALLOWEST_V, self._integral)
        self._safe_up_to = max(self._safe_up_to, voltage + _STEEPEST_V * math.log(self._max_current / current))


class PolarityCheck:
    """With High and Low swapped, reverse bias is forward. So the first 1.2 V of it are taken as if they were."""

    def __init__(self, max_current: float) -> None:
        self._mirrored = ForwardLimit(max_current)
        self._at_zero = math.nan

    def probe_before(self, voltage: float) -> float | None:
        """Where to take a reading first, or None if `voltage` is safe. Raises `BenchError` if it never will be."""
        if self._mirrored.allows(min(-voltage, _CONDUCTS_BY_V)):
            return None
        if (probe := self._mirrored.next_probe()) is None:
            raise BenchError(
                f"the diode does not block on the way to {voltage:g} V, or the meter cannot read it: "
                "see that its anode is on the meter's High terminal"
            )
        return -probe

    def note(self, voltage: float, conductance: float) -> None:
        """Only a conductance that grows counts, so that a lossy capacitor or a short is not taken for a diode."""
        if voltage == 0 and not math.isnan(conductance):
            self._at_zero = abs(conductance)
        if voltage <= 0:
            excess = abs(conductance) - 2 * self._at_zero
            self._mirrored.note(-voltage, 0.0 if excess < 0 else excess)


def _logarithmic_mean(first: float, second: float) -> float:
    """The mean of a quantity that grows exponentially from one value to the other."""
    return first if math.isclose(first, second) else (second - first) / math.log(second / first)
