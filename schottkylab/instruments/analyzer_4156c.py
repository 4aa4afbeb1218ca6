"""The Agilent 4156C parameter analyser. Sweeps use its SCPI commands, and a held bias uses its FLEX commands."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from pymeasure.adapters import Adapter

from schottkylab.core.arrays import Floats
from schottkylab.core.clock import Clock, wait_until
from schottkylab.core.errors import BenchError, LimitError
from schottkylab.core.measurement import Flag, Measurement
from schottkylab.instruments import analyzer_4156c_specs as specs
from schottkylab.instruments.driver import NUMBER, Reply
from schottkylab.instruments.scpi import ScpiSource, Setting, commands, number
from schottkylab.instruments.setups import Bias, BiasReading, IVSweep

_SMUS = (1, 2, 3, 4)
_INTEGRATION = {"short": "SHOR", "medium": "MED", "long": "LONG"}
_DATA_LIST = (":PAGE:DISP:MODE LIST", ":PAGE:DISP:LIST:DEL:ALL", ":PAGE:DISP:LIST 'VA','IA'")
_INVALID_ABOVE = 1e37
_SCPI_FLAGS = {
    1 | 2 | 4: Flag.INVALID,
    16: Flag.OVERFLOW,
    32: Flag.OSCILLATION,
    64: Flag.OTHER_COMPLIANCE,
    128: Flag.COMPLIANCE,
}
_FLEX_FLAGS = {1: Flag.OVERFLOW, 2: Flag.OSCILLATION, 4: Flag.OTHER_COMPLIANCE, 8: Flag.COMPLIANCE, 64: Flag.INVALID}
_RESOLUTION = {"current": 1e-14, "voltage": 1e-3}
_READING_OFFSET = {"current": 1e-11, "voltage": 5e-3}
_RAMP_UP = (0.25, 0.5, 0.75, 1.0)
_RAMP_DOWN = (0.75, 0.5, 0.25, 0.0)
_RAMP_STEP_S = 0.01


class Analyzer4156C(ScpiSource):
    """One SMU drives the anode, and another holds the cathode at 0 V."""

    BLIND_OFF = ("CL", ":PAGE", ":PAGE:SCON:STOP", ":PAGE:SCON:STAN OFF")
    _NAME = "4156C"
    _IDENTITY = r",\s*415[56]"

    def __init__(self, adapter: Adapter, clock: Clock, anode_smu: int = 1, cathode_smu: int = 2) -> None:
        if anode_smu == cathode_smu or not {anode_smu, cathode_smu} <= set(_SMUS):
            raise LimitError(
                f"anode and cathode need two different SMUs from 1 to 4, not {anode_smu} and {cathode_smu}"
            )
        super().__init__(adapter, clock)
        self.anode_smu, self.cathode_smu = anode_smu, cathode_smu
        self._held: Bias | None = None

    @classmethod
    def check(cls, setup: IVSweep | Bias) -> None:
        """Raise `LimitError` if a 4156C cannot do it."""
        if isinstance(setup, Bias):
            specs.check_bias(setup)
        else:
            specs.check_sweep(setup)

    @classmethod
    def duration(cls, sweep: IVSweep) -> float:
        return specs.usual_time(sweep)

    def sweep(self, sweep: IVSweep) -> Measurement:
        """Set everything up from any state, read it back, measure, and read it back again."""
        self.check(sweep)
        channels, values = self._channel_settings(sweep), self._sweep_settings(sweep)
        set_up = [*self._other_units_off(), *self._names(), *commands(channels), *commands(values)]
        self._reset()
        self.send(":PAGE:CHAN:MODE SWE", ":PAGE:CHAN:ALL:DIS", *set_up, *_DATA_LIST)
        self.read_back(channels + values)
        # The start shares a message with the set-up, so that nothing can come between them.
        self.send(*set_up, ":PAGE:SCON:SING")
        self._wait_for_end(sweep)
        settings = self.read_back(channels + values)
        return self._fetch(sweep).replace(metadata={"instrument": self.name, "settings": settings})

    def apply_bias(self, bias: Bias) -> None:
        """Ramp up to a bias, and hold it until `make_safe`."""
        self.check(bias)
        self._reset()
        self.write_checked(
            "US",
            "FMT 1",
            "SLI 2",
            "CL",
            f"CN {self.anode_smu},{self.cathode_smu}",
            f"DV {self.cathode_smu},0,0,{number(specs.MOST_CURRENT)}",
        )
        for fraction in _RAMP_UP:
            step = replace(bias, value=fraction * bias.value)
            # Should this step fail, it is unknown whether it was taken, and the way down must start from a reading.
            self._held = None
            self.write_checked(self._force(step))
            self._held = step
            self.clock.sleep(_RAMP_STEP_S)

    def read_bias(self) -> BiasReading:
        """Measure the held bias. Raises `InstrumentError` if it is no longer the one that was applied."""
        held, self._held = self._held, None
        if held is None:
            raise BenchError("the 4156C holds no bias to read: apply one first")
        reading = self._read_anode()
        forced = reading.current if held.force == "current" else reading.voltage
        if not reading.flags and not math.isclose(
            forced, held.value, rel_tol=0.02, abs_tol=_READING_OFFSET[held.force]
        ):
            raise self.failure(self._force(held), f"the bias has changed to {forced:g}")
        self._held = held
        return reading

    def make_safe(self) -> None:
        """From any state: ramp a held bias down, stop any sweep, leave standby, and confirm it. Never sleeps."""
        held, self._held = self._held, None
        if held is not None:
            self._leave_flex(held)
        elif self._is_in_flex():
            self._leave_flex(self._find_bias())
        *_, state = self.send(":PAGE:SCON:STOP", "*OPC?", ":PAGE:SCON:STAN OFF", ":PAGE:SCON:STAT?")
        state.match("IDLE")

    def _reset(self) -> None:
        self.make_safe()
        self.send("*RST", ":CAL:AUTO OFF")

    def _other_units_off(self) -> list[str]:
        others = [f"SMU{smu}" for smu in _SMUS if smu not in (self.anode_smu, self.cathode_smu)]
        return [f":PAGE:CHAN:{unit}:DIS" for unit in (*others, "VSU1", "VSU2", "VMU1", "VMU2")]

    def _names(self) -> list[str]:
        terminals = ((self.anode_smu, "A"), (self.cathode_smu, "K"))
        return [f":PAGE:CHAN:SMU{smu}:{kind}NAM '{kind}{terminal}'" for smu, terminal in terminals for kind in "VI"]

    def _channel_settings(self, sweep: IVSweep) -> list[Setting]:
        anode, cathode = (f":PAGE:CHAN:SMU{smu}" for smu in (self.anode_smu, self.cathode_smu))
        return [
            Setting(":PAGE:CHAN:MODE", "SWE"),
            Setting(f"{cathode}:MODE", "COMM"),
            Setting(f"{cathode}:FUNC", "CONS"),
            Setting(f"{anode}:MODE", "I" if sweep.force == "current" else "V"),
            Setting(f"{anode}:FUNC", "VAR1"),
            Setting(f"{anode}:STAN", False),
        ]

    def _sweep_settings(self, sweep: IVSweep) -> list[Setting]:
        resolution = _RESOLUTION[sweep.force]
        settings = [
            Setting(":PAGE:MEAS:VAR1:STAR", sweep.start, 1e-3, resolution),
            Setting(":PAGE:MEAS:VAR1:STOP", specs.last_value(sweep), 1e-3, resolution),
            Setting(":PAGE:MEAS:VAR1:SPAC", f"L{sweep.per_decade}" if sweep.per_decade else "LIN"),
        ]
        if sweep.step is not None:
            step = math.copysign(sweep.step, sweep.stop - sweep.start)
            settings.append(Setting(":PAGE:MEAS:VAR1:STEP", step, 1e-3, resolution))
        limited = _RESOLUTION["voltage" if sweep.force == "current" else "current"]
        settings += [
            Setting(":PAGE:MEAS:VAR1:COMP", sweep.compliance, 1e-3, limited),
            Setting(":PAGE:MEAS:VAR1:MODE", "DOUB" if sweep.both_ways else "SING"),
            Setting(":PAGE:MEAS:HTIM", sweep.hold, absolute=0.01),
            Setting(":PAGE:MEAS:DEL", sweep.delay, absolute=1e-4),
            Setting(":PAGE:MEAS:SST", "OFF"),
            Setting(":PAGE:MEAS:MSET:ITIM", _INTEGRATION[sweep.integration]),
        ]
        if sweep.integration == "long":
            settings.append(Setting(":PAGE:MEAS:MSET:ITIM:LONG", specs.LONG_CYCLES))
        ranging = f":PAGE:MEAS:MSET:SMU{self.anode_smu}:RANG"
        # While the SMU forces current, its measuring range is one of voltage.
        if sweep.lowest_range is None or sweep.force == "current":
            return [*settings, Setting(f"{ranging}:MODE", "AUTO")]
        decade = 10.0 ** math.ceil(math.log10(sweep.lowest_range) - 1e-9)
        # A 4155C raises any lower range to 1 nA.
        return [*settings, Setting(f"{ranging}:MODE", "LIM"), Setting(ranging, decade, 1e-3, 1e-9)]

    def _wait_for_end(self, sweep: IVSweep) -> None:
        """Whether low ranges slow a current sweep is unknown. One early look tells, and saves some hundred polls."""
        at_least, stretched = specs.shortest_time(sweep), specs.stretched_time(sweep)
        if stretched > (first_look := 1.5 * at_least):
            self.clock.sleep(first_look)
            if self._is_idle():
                return
            at_least = stretched - first_look
        timeout = specs.longest_time(sweep)
        wait_until(self._is_idle, self.clock, timeout=timeout, what="the 4156C's sweep", at_least=at_least)

    def _is_idle(self) -> bool:
        (state,) = self.send(":PAGE:SCON:STAT?")
        return state.match("IDLE|MEAS")[0] == "IDLE"

    def _fetch(self, sweep: IVSweep) -> Measurement:
        replies = self.send(":FORM ASC", ":DATA? 'VA'", ":DATA? 'IA'", ":DATA:STAT? 'VA'", ":DATA:STAT? 'IA'")
        columns = [np.array(reply.numbers()) for reply in replies]
        for reply, column in zip(replies, columns, strict=True):
            if len(column) != len(columns[0]) or len(column) < 2:
                raise reply.unexpected("one value for each point")
        voltage, current = (np.where(np.abs(column) > _INVALID_ABOVE, np.nan, column) for column in columns[:2])
        flags = _translate(columns[2], _SCPI_FLAGS) | _translate(columns[3], _SCPI_FLAGS)
        measurement = Measurement(kind="iv", voltage=voltage, current=current, flags=flags)
        forced, reply = (current, replies[1]) if sweep.force == "current" else (voltage, replies[0])
        if not _lies_within(forced[measurement.good], sweep):
            raise reply.unexpected("the values that were to be forced")
        return measurement

    def _force(self, bias: Bias) -> str:
        command = "DI" if bias.force == "current" else "DV"
        return f"{command} {self.anode_smu},0,{number(bias.value)},{number(bias.compliance)}"

    def _read_anode(self) -> BiasReading:
        # Current ranges below 1 nA (code 11) are slow, and a bias tee leaks more than they resolve.
        (voltage, voltage_flags), (current, current_flags) = self._spot("V", 0), self._spot("I", 11)
        return BiasReading(voltage, current, voltage_flags | current_flags)

    def _spot(self, kind: str, range_code: int) -> tuple[float, int]:
        question = f"T{kind}? {self.anode_smu},{range_code}"
        channel = "ABCD"[self.anode_smu - 1]
        item = Reply(self, question, self.ask(question)).match(rf"(\d{{3}}){channel}(?i:{kind})\s*({NUMBER}),?")
        value, flags = float(item[2]), int(_translate(np.array(float(item[1])), _FLEX_FLAGS))
        return (math.nan, flags | int(Flag.INVALID)) if abs(value) > _INVALID_ABOVE else (value, flags)

    def _is_in_flex(self) -> bool:
        """No query tells the language, and one in the wrong language is never answered. So try a command of each."""
        self.take_errors()
        return not self._accepts(":PAGE:SCON:STOP") and self._accepts("FMT 1")

    def _accepts(self, command: str) -> bool:
        self.write(command)
        return not self.take_errors()

    def _find_bias(self) -> Bias | None:
        """What somebody left on the anode, as a voltage whose compliance is the current that flows now."""
        # A buffered reading shows, without a timeout, whether the output switch is closed.
        if not self._accepts(f"TV {self.anode_smu},0"):
            return None
        try:
            reading = self._read_anode()
        except BaseException:
            self.write("CL")
            raise
        if math.isnan(reading.voltage + reading.current):
            return None
        return Bias("voltage", reading.voltage, min(max(abs(reading.current), 1e-9), specs.MOST_CURRENT))

    def _leave_flex(self, bias: Bias | None) -> None:
        if bias is not None:
            for fraction in _RAMP_DOWN:
                self.write(self._force(replace(bias, value=fraction * bias.value)))
        self.write("CL")
        self.write(":PAGE")
        # After a power cycle all this was refused. What counts is the state that `make_safe` confirms next.
        self.take_errors()


def _translate(status: Floats, meanings: Mapping[int, Flag]) -> NDArray[np.int64]:
    bits = np.clip(status, 0, 0xFFFF).astype(np.int64)
    return np.bitwise_or.reduce([np.where(bits & mask, int(flag), 0) for mask, flag in meanings.items()])


def _lies_within(forced: Floats, sweep: IVSweep) -> bool:
    low, high = sorted((sweep.start, sweep.stop))
    margin = 0.01 * max(abs(low), abs(high)) + _READING_OFFSET[sweep.force]
    return bool(np.all((low - margin <= forced) & (forced <= high + margin)))
