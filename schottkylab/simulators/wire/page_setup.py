"""The 4156C's setup pages in SCPI mode, and the measurement that they describe."""

import math
import re
from dataclasses import dataclass, field

import numpy as np

from schottkylab.core.arrays import Floats
from schottkylab.simulators.wire.smu import MAX_POINTS, Meter, Output, Outputs, Timing
from schottkylab.simulators.wire.syntax import Refused, unquoted

TIME = "@TIME"
INDEX = "@INDEX"

_SAMPLE_BUFFER = 8192
_ROUNDING = 1e-6


class VariableName:
    def parse(self, text: str) -> str:
        if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]{0,5}", name := unquoted(text)):
            raise Refused(-224, "a name is a letter and up to five letters or digits")
        return name

    def show(self, value: str) -> str:
        return value


@dataclass
class Constant:
    value: float = 0.0
    compliance: float = 0.1


@dataclass
class Channel:
    """An SMU. It is defined, and takes part in a measurement, once it has a mode and a function."""

    voltage_name: str = ""
    current_name: str = ""
    mode: str = "DIS"
    function: str = "DIS"
    standby: bool = False
    series_resistance: str = "0OHM"
    range_mode: str = "LIM"
    range: float | None = None
    constants: dict[str, Constant] = field(default_factory=lambda: {"SWE": Constant(), "SAMP": Constant()})

    @property
    def defined(self) -> bool:
        return bool(self.voltage_name or self.current_name) or (self.mode, self.function) != ("DIS", "DIS")

    @property
    def measures(self) -> str:
        return "V" if self.mode == "I" else "I"

    def meter(self, unit: int, name: str) -> Meter:
        """Current is auto-ranged down to 1 nA unless told otherwise, and voltage over all ranges."""
        if name == self.voltage_name:
            return Meter(unit, "V", self.range or 0.0, self.range_mode == "FIX" and self.measures == "V")
        if self.range_mode == "AUTO":
            return Meter(unit, "I")
        if self.measures == "V":
            return Meter(unit, "I", 1e-9)
        return Meter(unit, "I", self.range or 1e-9, self.range_mode == "FIX")


@dataclass
class Variable:
    """VAR1, VAR2 or VARD: each uses its own few of these."""

    start: float = 0.0
    stop: float = 1.0
    step: float = 0.01
    compliance: float = 0.1
    spacing: str = "LIN"
    direction: str = "SING"
    points: int = 5
    offset: float = 0.0
    ratio: float = 1.0

    def sweep(self) -> Floats:
        levels = self._linear() if self.spacing == "LIN" else self._logarithmic()
        return levels if self.direction == "SING" else np.concatenate([levels, levels[::-1]])

    def _linear(self) -> Floats:
        steps = (self.stop - self.start) / self.step if self.step else -1
        levels = self.start + self.step * _counted(steps)
        return np.where(np.abs(levels) < abs(self.step) * 1e-9, 0.0, levels)

    def _logarithmic(self) -> Floats:
        if not (min(self.start, self.stop) > 0 or max(self.start, self.stop) < 0):
            raise Refused(181, "the ends of a log sweep must be non-zero and of one sign")
        decades, per_decade = math.log10(abs(self.stop)) - math.log10(abs(self.start)), int(self.spacing[1:])
        return self.start * 10 ** (_counted(abs(decades) * per_decade) * math.copysign(1 / per_decade, decades))


def _counted(steps: float) -> Floats:
    if not 1 <= steps + _ROUNDING < MAX_POINTS:
        raise Refused(181, f"VAR1 needs 2 to {MAX_POINTS} points, and a step that leads from start to stop")
    return np.arange(math.floor(steps + _ROUNDING) + 1, dtype=np.float64)


def _default_channels() -> dict[int, Channel]:
    roles = {1: ("COMM", "CONS"), 2: ("I", "VAR2"), 3: ("V", "VAR1"), 4: ("V", "CONS")}
    return {unit: Channel(f"V{unit}", f"I{unit}", *role) for unit, role in roles.items()}


def _default_variables() -> dict[str, Variable]:
    return {"VAR1": Variable(), "VAR2": Variable(start=2e-5, step=2e-5, compliance=2.0), "VARD": Variable()}


@dataclass
class PageSetup:
    """As after `*RST`: every unit is still defined."""

    mode: str = "SWE"
    channels: dict[int, Channel] = field(default_factory=_default_channels)
    unwired: dict[tuple[str, int], Channel] = field(default_factory=dict)
    """The voltage source and monitor units, which keep their settings but reach nothing."""
    variables: dict[str, Variable] = field(default_factory=_default_variables)
    hold: float = 0.0
    delay: float = 0.0
    stop_on: str = "OFF"
    integration: str = "SHOR"
    short_s: float = 640e-6
    long_cycles: int = 16
    interval: float = 2e-3
    samples: int = 1001
    period: float | None = None
    """A time limit on sampling. If it is infinite, the bias is held after the last sample until the run is stopped."""
    display: str = "GRAP"
    listed: list[str] = field(default_factory=list)
    data_variables: list[str] = field(default_factory=list)
    data_format: str = "ASC"
    bits: int = 64
    byte_order: str = "NORM"
    self_calibration: bool = True

    @property
    def timing(self) -> Timing:
        delay, interval = (self.delay, 0.0) if self.mode == "SWE" else (0.0, self.interval)
        return Timing(self.integration, self.short_s, self.long_cycles, self.hold, delay, interval)

    @property
    def names(self) -> list[str]:
        return [name for each in self.channels.values() for name in (each.voltage_name, each.current_name) if name]

    def meters(self) -> dict[str, Meter]:
        """What the display asks for is measured; what is forced can be read back in any case."""
        shown = self.listed + self.data_variables or self.names
        return {
            name: channel.meter(unit, name)
            for unit, channel in self.channels.items()
            for name, quantity in ((channel.voltage_name, "V"), (channel.current_name, "I"))
            if name and (name in shown or quantity == channel.mode == "V")
        }

    def outputs(self) -> Outputs:
        """Judge the whole setup, and give each unit's levels."""
        channels = {unit: channel for unit, channel in self.channels.items() if channel.defined}
        self._check(list(channels.values()))
        levels = self._swept_levels([channel.function for channel in channels.values()])
        return {unit: self._output(channel, levels) for unit, channel in channels.items()}

    def standby_outputs(self) -> Outputs:
        """In standby a constant unit gives its value, and a swept one its start."""
        first = {function: np.array([variable.start]) for function, variable in self.variables.items()}
        first["VARD"] = self._following(first["VAR1"])
        marked = {
            unit: each
            for unit, each in self.channels.items()
            if each.standby and "DIS" not in (each.mode, each.function)
        }
        return {unit: self._output(channel, first).at(0) for unit, channel in marked.items()}

    def _check(self, channels: list[Channel]) -> None:
        functions = [channel.function for channel in channels]
        swept = [function for function in functions if function != "CONS"]
        problems = {
            "no unit is defined": not channels,
            "a unit lacks its mode or function": any("DIS" in (each.mode, each.function) for each in channels),
            "a common unit must be constant": any(each.mode == "COMM" and each.function != "CONS" for each in channels),
            "a name is used twice": len(set(self.names)) < len(self.names),
            "a function is given to two units": len(set(swept)) < len(swept),
            "a sweep needs VAR1": self.mode == "SWE" and "VAR1" not in swept,
            "sampling takes only constant units": self.mode == "SAMP" and bool(swept),
            "the data buffer would overflow": self.mode == "SAMP" and self.samples > _SAMPLE_BUFFER,
        }
        if problem := next((text for text, found in problems.items() if found), None):
            raise Refused(181, problem)

    def _swept_levels(self, functions: list[str]) -> dict[str, Floats]:
        if self.mode == "SAMP":
            return {}
        first, second = self.variables["VAR1"].sweep(), self.variables["VAR2"]
        outer = second.start + second.step * np.arange(second.points if "VAR2" in functions else 1)
        inner = np.tile(first, len(outer))
        return {"VAR1": inner, "VAR2": np.repeat(outer, len(first)), "VARD": self._following(inner)}

    def _following(self, first: Floats) -> Floats:
        return self.variables["VARD"].ratio * first + self.variables["VARD"].offset

    def _output(self, channel: Channel, swept: dict[str, Floats]) -> Output:
        points = self.samples if self.mode == "SAMP" else 1
        if channel.mode == "COMM":
            return Output("V", np.zeros(points))
        if channel.function == "CONS":
            constant = channel.constants[self.mode]
            levels, compliance = np.full(points, constant.value), constant.compliance
        else:
            levels, compliance = swept[channel.function], self.variables[channel.function].compliance
        output = Output("I" if channel.mode == "I" else "V", levels, abs(compliance))
        output.check()
        return output
