"""One forward I-V curve at one temperature, with the uncertainty of all that is read from it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from schottkylab.analysis.dc.sources import CHUCK, CURRENT_GAIN, LEADS, READINGS, THERMOMETER, VOLTAGE_GAIN
from schottkylab.analysis.dc.straight import StraightPart, find_straight_part
from schottkylab.analysis.fitting import fit_linear
from schottkylab.analysis.grouping import conditions_at
from schottkylab.analysis.settings import Settings
from schottkylab.analysis.uncertain import Source, Uncertain, correlated
from schottkylab.core.arrays import Floats, Mask

_WIDE_WINDOW = 1e4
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
    leak: float = 0.0
    """The conductance whose current has been taken off, in siemens."""

    @property
    def conditions(self) -> dict[str, float]:
        return conditions_at(self.temperature_k)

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

    @cached_property
    def shunt_conductance(self) -> float | None:
        """Roughly, if the current in excess of the junction's is in proportion to the voltage at low bias."""
        part = self.straight
        below = (np.arange(len(self.voltage)) < np.argmax(part.window)) & (self.voltage > 100 * part.scatter)
        voltage, current = self.voltage[below], self.current[below]
        excess = current - np.exp(part.log_i_sat) * np.expm1(voltage / part.e0)
        for share in (0.2, 0.03):
            conductances = (excess / voltage)[excess > share * current]
            if len(conductances) >= 3 and np.median(np.abs(conductances / np.median(conductances) - 1)) < 0.15:
                return float(np.median(conductances))
        return None

    def without_leak(self) -> "ForwardCurve":
        """The junction alone, if a shunt leaves too little of the curve straight. Otherwise this curve."""
        low, high = self.window
        if high > _WIDE_WINDOW * low or self.settings.iv_window or not (self.settings.shunt and self.shunt_conductance):
            return self
        current = self.current - self.shunt_conductance * self.voltage
        kept = current > 0.05 * self.current
        voltage, current = self.voltage[kept], current[kept]
        straight = find_straight_part(voltage, current, self.settings.iv_max_current)
        return replace(self, voltage=voltage, current=current, straight=straight, leak=self.shunt_conductance)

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
