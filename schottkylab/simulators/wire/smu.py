"""The 4156C's source and monitor units: how they meet the diode, and how a measurement unfolds in time."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from schottkylab.core.arrays import Floats, Mask
from schottkylab.simulators import noise
from schottkylab.simulators.diode import OperatingPoints
from schottkylab.simulators.probing import Drive
from schottkylab.simulators.station import Station
from schottkylab.simulators.wire.syntax import Refused

Quantity: TypeAlias = Literal["V", "I"]

MAX_POINTS = 1001
MAX_LEVEL: Mapping[str, float] = {"V": 100.0, "I": 0.1}
CURRENT_RANGES = 10.0 ** np.arange(-11, 0)
POWER_LINE_CYCLE = 0.02

_INTERLOCK_VOLTS = 40.0
_LEAST_COMPLIANCE = {"V": 1e-3, "I": 1e-13}
_POINT_OVERHEAD_S = 1e-3
_OVERRANGE = 1.15
_SLOPE_VOLTAGES = (1e-3, 0.05)


@dataclass(frozen=True, eq=False)
class Output:
    """What one unit forces at each point. A common unit forces 0 V with no compliance."""

    forces: Quantity
    levels: Floats
    compliance: float = math.inf

    def at(self, point: int) -> "Output":
        return replace(self, levels=self.levels[[min(point, len(self.levels) - 1)]])

    def check(self) -> None:
        """Refuse what the unit cannot deliver: 100 V at 20 mA, 40 V at 50 mA and 20 V at 100 mA at most."""
        level = float(np.abs(self.levels).max())
        volts, amperes = (level, self.compliance) if self.forces == "V" else (self.compliance, level)
        if self.compliance < _LEAST_COMPLIANCE["I" if self.forces == "V" else "V"]:
            raise Refused(181, "the compliance is too small")
        if volts > MAX_LEVEL["V"] or amperes > (0.1 if volts <= 20 else 0.05 if volts <= 40 else 0.02) * (1 + 1e-9):
            raise Refused(181, "the output or its compliance is out of range")
        if volts > _INTERLOCK_VOLTS:
            raise Refused(181, "above 40 V the interlock must be closed")


Outputs: TypeAlias = Mapping[int, Output]


class Wiring(NamedTuple):
    """The bench is cabled to suit the setup: the unit that drives is on the anode, and the next on the cathode."""

    anode: int
    cathode: int | None
    """None stands for the ground unit."""

    @classmethod
    def of(cls, outputs: Outputs) -> "Wiring":
        def drives(unit: int) -> tuple[bool, ...]:
            output = outputs[unit]
            swept = bool(np.ptp(output.levels))
            return swept, bool(output.levels.any()), output.forces == "I", output.compliance < math.inf

        anode = max(sorted(outputs), key=drives)
        returns = [unit for unit in sorted(outputs) if unit != anode and outputs[unit].forces == "V"]
        return cls(anode, max(returns, key=lambda unit: outputs[unit].compliance, default=None))

    def return_voltage(self, outputs: Outputs) -> Floats:
        return np.zeros(1) if self.cathode is None else outputs[self.cathode].levels

    def drive(self, outputs: Outputs) -> Drive:
        source = outputs[self.anode]
        sink = math.inf if self.cathode is None else outputs[self.cathode].compliance
        if source.forces == "I":
            return Drive("current", np.clip(source.levels, -sink, sink), source.compliance)
        return Drive("voltage", source.levels - self.return_voltage(outputs), min(source.compliance, sink))


def steady_drive(outputs: Outputs) -> Drive | None:
    """The bias of outputs that each hold one level, or None if all are at zero."""
    return _steady_drive(tuple(outputs.items()))


@lru_cache(maxsize=16)
def _steady_drive(units: tuple[tuple[int, Output], ...]) -> Drive | None:
    """Cached, since every command to any instrument asks for it."""
    outputs = dict(units)
    if not any(output.levels.any() for output in outputs.values()):
        return None
    drive = Wiring.of(outputs).drive(outputs)
    return replace(drive, level=float(np.ravel(drive.level)[0]))


class Meter(NamedTuple):
    """One quantity to be measured at each point."""

    unit: int
    quantity: Quantity
    lowest_range: float = 0.0
    fixed: bool = False
    is_source: bool = False
    """Whether it only reports the forced value, which takes no time."""

    def current_ranges(self, current: Floats) -> Floats:
        least = np.full_like(current, self.lowest_range) if self.fixed else np.abs(current) / _OVERRANGE
        index = np.searchsorted(CURRENT_RANGES * (1 + 1e-9), np.maximum(least, self.lowest_range))
        return CURRENT_RANGES[index.clip(max=len(CURRENT_RANGES) - 1)]


@dataclass(frozen=True)
class Timing:
    integration: str = "SHOR"
    short_s: float = 640e-6
    long_cycles: int = 16
    hold: float = 0.0
    delay: float = 0.0
    interval: float = 0.0
    """The least time from one sample to the next."""

    def integration_s(self, ranges: Floats) -> Floats:
        """The lowest current ranges stretch the integration."""
        if self.integration == "SHOR":
            return np.where(ranges < 5e-9, 4 * self.short_s, self.short_s)
        cycles, at_10_pa = (1, 50) if self.integration == "MED" else (self.long_cycles, 100)
        stretched = np.select(
            [ranges < 5e-11, ranges < 5e-10, ranges < 5e-9], [at_10_pa, 10 * cycles, 5 * cycles], cycles
        )
        return np.minimum(stretched, 100) * POWER_LINE_CYCLE


class Readings(NamedTuple):
    values: Floats
    """NaN where nothing has been measured."""
    in_compliance: Mask
    other_in_compliance: Mask
    overflow: Mask


class Run:
    """One measurement. It is worked out when it starts, and its rest again if the diode's conditions change."""

    def __init__(
        self, station: Station, outputs: Outputs, meters: Sequence[Meter], timing: Timing, number: int
    ) -> None:
        self.points = max(len(output.levels) for output in outputs.values())
        self._outputs = {
            unit: replace(output, levels=np.broadcast_to(output.levels, self.points))
            for unit, output in outputs.items()
        }
        self._station, self.meters, self._timing = station, meters, timing
        self._wiring = Wiring.of(outputs)
        self._drive = self._wiring.drive(self._outputs)
        self._noise = station.diode.noise.normal("analyzer", number, (len(meters), 2, self.points))
        self.started = station.now
        self.done = 0
        self._conditions = station.conditions
        chuck_k = float(station.plate.temperature(station.now))
        self._steady, self._limited = station.probed.operate(self._drive, chuck_k)
        self.times = self.started + timing.hold + np.cumsum(self._durations())
        self.ends_at = float(self.times[-1])
        self._last = self.points
        if abs(float(station.plate.temperature(self.ends_at)) - chuck_k) > 1e-4:
            self._solve_rest()
        self._voltage, self._current = np.zeros(self.points), np.zeros(self.points)
        self._compliance = np.zeros(self.points, dtype=bool)
        self._node_voltage = 0.0

    def start_from_steady_state(self) -> None:
        """For a source that has been on for a while, so that the cable has long been charged."""
        self._node_voltage = float(self._steady.voltage[0])

    def stop_at_compliance(self) -> None:
        if (reached := np.flatnonzero(self._limited)).size:
            self._last = int(reached[0]) + 1
            self.ends_at = float(self.times[reached[0]])

    def stop_at(self, time: float) -> None:
        self.ends_at = min(self.ends_at, time)
        self._last = min(self._last, int(np.searchsorted(self.times, time, side="right")))

    def abort(self) -> None:
        self.stop_at(self._station.now)

    def drive(self, time: float) -> Drive:
        point = min(int(np.searchsorted(self.times, time, side="right")), self.points - 1)
        return replace(self._drive, level=float(np.asarray(self._drive.level)[point]))

    def catch_up(self) -> None:
        due = min(int(np.searchsorted(self.times, self._station.now, side="right")), self._last)
        while self.done < due:
            if self._conditions != self._station.conditions:
                self._solve_rest()
            harm = self._station.overstress(self._steady.part(slice(self.done, due)))
            self._record(due if harm is None else self.done + harm[0])
            if harm:
                self._station.diode.destroy(harm[1])

    def readings(self, index: int) -> Readings:
        """Those of `meters[index]`."""
        meter, measured = self.meters[index], np.arange(self.points) < self.done
        output = self._outputs[meter.unit]
        limits = self._units_in_compliance()
        own = limits.get(meter.unit, np.zeros_like(measured))
        overflow = np.zeros_like(measured)
        if meter.quantity == output.forces:
            values = output.levels
        elif meter.quantity == "V":
            true = self._voltage + self._wiring.return_voltage(self._outputs)
            values = true * (meter.unit == self._wiring.anode) + noise.VOLTAGE * self._noise[index, 0]
            overflow = meter.fixed & (np.abs(values) > _OVERRANGE * meter.lowest_range)
        else:
            values, overflow = self._read_current(index)
        other = np.logical_or.reduce(list(limits.values())) & ~own
        return Readings(np.where(measured, values, np.nan), own & measured, other & measured, overflow & measured)

    def _units_in_compliance(self) -> dict[int, Mask]:
        anode, cathode = self._wiring
        source = self._outputs[anode]
        if cathode is None:
            return {anode: self._compliance}
        sink = self._outputs[cathode].compliance
        if source.forces == "I":
            return {anode: self._compliance, cathode: ~self._compliance & (np.abs(source.levels) > sink)}
        return {cathode if sink < source.compliance else anode: self._compliance}

    def _read_current(self, index: int) -> tuple[Floats, Mask]:
        meter = self.meters[index]
        true = self._current * {self._wiring.anode: 1, self._wiring.cathode: -1}.get(meter.unit, 0)
        ranges = meter.current_ranges(true)
        resolution = np.maximum(ranges * 1e-6, np.where(ranges < 5e-10, 1e-15, 1e-14))
        in_proportion, at_floor = self._noise[index]
        noisy = true * (1 + noise.CURRENT_FRACTION * in_proportion) + resolution * at_floor
        return np.round(noisy / resolution) * resolution + 0.0, np.abs(true) > _OVERRANGE * ranges

    def _durations(self) -> Floats:
        seconds = np.full(self.points, self._timing.delay + _POINT_OVERHEAD_S)
        for meter in self.meters:
            if meter.is_source:
                continue
            if meter.quantity == "I":
                seconds += self._timing.integration_s(meter.current_ranges(self._steady.current))
            elif self._outputs[meter.unit].forces == "I":
                seconds += self._timing.integration_s(np.ones(self.points))
        return np.maximum(seconds, self._timing.interval)

    def _solve_rest(self) -> None:
        self._conditions = self._station.conditions
        self._steady, self._limited = self._station.probed.operate(
            self._drive, self._station.plate.temperature(self.times)
        )

    def _record(self, end: int) -> None:
        points = slice(self.done, end)
        steady = self._steady.part(points)
        self._voltage[points], self._current[points] = steady.voltage, steady.current
        self._compliance[points] = self._limited[points]
        if self._drive.forced == "current":
            self._charge_cable(points, steady)
        self.done = end

    def _charge_cable(self, points: slice, steady: OperatingPoints) -> None:
        """A small current takes long to charge the cable, so the voltage lags behind its steady value.

        C dV/dt = I - Is exp(V / E0) is linear in exp(-V / E0), which therefore relaxes at the rate I / (C E0).
        """
        capacitance = self._station.diode.parameters.c_cable
        if not capacitance:
            return
        levels = np.asarray(self._drive.level)[points]
        seconds = np.diff(self.times, prepend=self.started)[points]
        slopes = np.clip(np.abs(levels) / steady.conductance, *_SLOPE_VOLTAGES)
        decays = seconds * np.maximum(np.abs(levels) / slopes, steady.conductance) / capacitance
        for point, scale, decay in zip(
            range(points.start, points.stop), -np.copysign(slopes, levels), decays, strict=True
        ):
            final = self._voltage[point]
            relaxed = np.logaddexp(final / scale + math.log(-math.expm1(-decay)), self._node_voltage / scale - decay)
            self._voltage[point] = self._node_voltage = scale * relaxed
            self._compliance[point] &= abs(self._node_voltage - final) < 1e-3
