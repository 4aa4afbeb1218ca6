"""Telling forward from reverse in one I-V sweep, whichever way the diode was wired and the current counted."""

from dataclasses import dataclass

import numpy as np

from schottkylab.analysis.dc.straight import StraightPart, find_straight_part
from schottkylab.core.arrays import Floats
from schottkylab.core.errors import AnalysisError
from schottkylab.core.measurement import Measurement


@dataclass(frozen=True, eq=False)
class Branch:
    """The points on one side of zero, as positive numbers in order of rising voltage."""

    voltage: Floats
    current: Floats
    sign: int
    """Of the voltage as it was recorded."""

    def voltage_at(self, current: float) -> float:
        """Roughly, by interpolation in ln I."""
        return float(np.interp(np.log(current), np.log(np.maximum.accumulate(self.current)), self.voltage))


@dataclass(frozen=True, eq=False)
class Sweep:
    measurement: Measurement
    forward: Branch | None
    straight: StraightPart | None
    reverse: Branch | None
    problem: str = ""
    """Why there is no forward branch."""


def split_sweep(measurement: Measurement, r_lead: float, max_current: float) -> Sweep:
    """Leave out flagged points, take off the leads, and find the side on which the current rises exponentially."""
    sides = [branch for sign in (1, -1) if (branch := _branch(measurement, sign, r_lead))]
    if not sides:
        return Sweep(measurement, None, None, None, "it has no good points")
    if len(sides) == 2:
        # Breakdown can carry as much current as forward bias, but only at a higher voltage.
        shared = min(side.current.max() for side in sides)
        reached_early = [side.voltage_at(shared) for side in sides]
        lopsided = max(side.current.max() for side in sides) > 1e3 * shared
        sides.sort(key=lambda side: -side.current.max() if lopsided else reached_early[side.sign < 0])
    problems = []
    for side in sides:
        try:
            straight = find_straight_part(side.voltage, side.current, max_current)
        except AnalysisError as error:
            problems.append(str(error))
        else:
            return Sweep(measurement, side, straight, next((other for other in sides if other is not side), None))
    return Sweep(measurement, None, None, max(sides, key=lambda side: side.voltage[-1]), problems[0])


def _branch(measurement: Measurement, sign: int, r_lead: float) -> Branch | None:
    on_side = measurement.good & (sign * measurement.voltage > 0)
    if not on_side.any():
        return None
    voltage, current = sign * measurement.voltage[on_side], measurement.current[on_side]
    # Each side has its own sign of current: some files count it the other way, and some hold only its size.
    current = current * np.sign(current[np.argmax(np.abs(current))])
    voltage = voltage - current * r_lead
    usable = np.flatnonzero((current > 0) & (voltage > 0))
    order = usable[np.argsort(voltage[usable], kind="stable")]
    return Branch(voltage[order], current[order], sign) if order.size else None
