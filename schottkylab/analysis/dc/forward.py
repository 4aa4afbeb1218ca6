"""One forward I-V curve at one temperature, with the uncertainty of all that is read from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from schottkylab.analysis.dc.sources import CHUCK, CURRENT_GAIN, LEADS, READINGS, THERMOMETER, VOLTAGE_GAIN
from schottkylab.analysis.dc.straight import StraightPart
from schottkylab.analysis.fitting import fit_linear
from schottkylab.analysis.settings import Settings
from schottkylab.analysis.uncertain import Source, Uncertain, correlated
from schottkylab.core.arrays import Floats, Mask

_NEIGHBOURHOOD = np.log(2.05)


@dataclass(frozen=True, eq=False)
class ForwardCurve:
    """Positive points in order of rising voltage, with the leads taken off."""

    voltage: Floats
    current: Floats
    straight: StraightPart
    temperature_k: float
    r_lead: Uncertain
    settings: Settings

    @property
    def conditions(self) -> dict[str, float]:
        return {"temperature_k": round(self.temperature_k, 3)}

    @property
    def window(self) -> tuple[float, float]:
        """The currents between which the curve is straight."""
        inside = self.current[self.straight.window]
        return float(inside.min()), float(inside.max())

    @cached_property
    def clear_of_floor(self) -> Mask:
        """From the straight part up. Where it is wide, its low end is left out for the leakage still in it."""
        low, high = self.window
        from_straight = np.arange(len(self.current)) >= np.argmax(self.straight.window)
        return from_straight & (self.current >= (20 * low if high > 1e5 * low else low))

    def temperature(self, scatter: float) -> Uncertain:
        """The chuck's true temperature, given how far it scatters about its readings."""
        effects = {Source(CHUCK, self.temperature_k): scatter, THERMOMETER: self.settings.temperature_accuracy}
        return Uncertain(self.temperature_k, effects)

    @cached_property
    def law(self) -> tuple[Uncertain, Uncertain]:
        """E0 and ln Is of the straight part."""
        part = self.straight
        return self.with_accuracy(*correlated((part.e0, part.log_i_sat), part.covariance, READINGS, self.temperature_k))

    def with_accuracy(self, e0: Uncertain, log_i_sat: Uncertain) -> tuple[Uncertain, Uncertain]:
        """E0 and ln Is with the analyser's gain errors added."""
        return (
            e0.affected(VOLTAGE_GAIN, e0.value * self.settings.voltage_accuracy),
            log_i_sat.affected(CURRENT_GAIN, self.settings.current_accuracy),
        )

    def true_current(self, reading: float) -> Uncertain:
        return Uncertain(reading, {CURRENT_GAIN: reading * self.settings.current_accuracy})

    def reaches(self, current: float) -> bool:
        return bool(self.current.min() <= current <= 1.02 * self.current.max())

    def voltage_at(self, current: float) -> Uncertain:
        """The voltage at a current, from a parabola through how far the nearby points lie above the straight line."""
        distance = np.abs(np.log(self.current / current))
        levels = np.unique(distance.round(2))
        near = distance <= max(_NEIGHBOURHOOD, levels[:3][-1] + 0.005)
        above_line = self.voltage[near] - self.straight.voltage(self.current[near])
        fit = fit_linear(np.vander(self.current[near] / current - 1, 3, increasing=True), above_line)
        scatter = max(self.straight.scatter, fit.scatter) if fit.freedom > 0 else self.straight.scatter
        voltage = float(self.straight.voltage(np.array(current)) + fit.values[0])
        noise = scatter * float(np.linalg.norm(fit.influence[0]))
        return self.reading(Uncertain(voltage, {Source(READINGS, (self.temperature_k, "at", current)): noise}), current)

    def reading(self, voltage: Uncertain, current: float) -> Uncertain:
        """A voltage across the diode, with the errors of the leads and of the analyser's gain added."""
        voltage = voltage.affected(VOLTAGE_GAIN, voltage.value * self.settings.voltage_accuracy)
        return voltage.affected(LEADS, -current * self.r_lead.uncertainty) if self.r_lead.effects else voltage
