"""The Keysight E4980A and HP 4284A LCR meters, with the diode's anode on the High terminal."""

import abc
import math
from collections.abc import Mapping
from functools import cached_property
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from schottkylab.core.clock import wait_until
from schottkylab.core.errors import BenchError, LimitError
from schottkylab.core.measurement import Flag, Measurement
from schottkylab.instruments.driver import Reply, require_within
from schottkylab.instruments.forward_limit import ForwardLimit, PolarityCheck
from schottkylab.instruments.scpi import ScpiSource, Setting, commands, confirm, is_on, number, queries
from schottkylab.instruments.setups import CVSweep, Integration

_APERTURE = {"short": "SHOR", "medium": "MED", "long": "LONG"}
_FLAGS = {0: 0, 1: Flag.OVERFLOW, 3: Flag.SOURCE_OVERLOAD, 4: Flag.UNREGULATED}
_INVALID_ABOVE = 1e37
_BIASES_WITHOUT_OPTION = (0.0, 1.5, 2.0)
_NO_BIAS = Setting(":BIAS:VOLT", 0.0)
_MOST_POINTS = 100_000
_POLARITY_PROBES = 6
_RAMP_STEP_V = 0.5
_MOST_RAMP_STEPS = 8
_OPERATION_COMPLETE, _POWER_ON = 1, 128
_SLOWEST_READING_S: Mapping[Integration, float] = {"short": 0.03, "medium": 0.18, "long": 0.82}
_LONGEST_BLOCKING_S = 3.0
_LONGEST_CORRECTION_S = 600.0


class _Point(NamedTuple):
    voltage: float
    capacitance: float
    conductance: float
    flags: int


class _LCRMeter(ScpiSource):
    BLIND_OFF = (":BIAS:STAT OFF",)
    _HIGHEST_FREQUENCY: ClassVar[float]
    _FREQUENCY_ROUNDING: ClassVar[float]
    _LOWEST_LEVEL: ClassVar[float]
    _READING_S: ClassVar[Mapping[Integration, float]]
    """The time of one reading at high frequencies."""

    @classmethod
    def check(cls, sweep: CVSweep) -> None:
        """Raise `LimitError` if this model cannot do it, even with every option."""
        meter = f"the {cls._NAME}'s"
        require_within("the number of points in a C-V sweep", len(sweep.voltages), 1, _MOST_POINTS)
        for voltage in sweep.voltages:
            require_within(f"{meter} bias", voltage, -40, 40, "V")
        require_within(f"{meter} frequency", sweep.frequency, 20, cls._HIGHEST_FREQUENCY, "Hz")
        require_within(f"{meter} test signal", sweep.level, max(cls._LOWEST_LEVEL, 1e-3), 2, "V")
        require_within(f"{meter} number of averages", sweep.averages, 1, 256)
        require_within(f"{meter} delay", sweep.delay, 0, 60, "s")
        require_within("the largest forward current of a C-V sweep", sweep.max_current, 1e-9, 0.1, "A")
        if sweep.cable_length not in (0, 1, 2, 4):
            raise LimitError(f"{meter} cable length must be 0, 1, 2 or 4 m, not {sweep.cable_length:g} m")

    @classmethod
    def duration(cls, sweep: CVSweep) -> float:
        reading = cls._READING_S[sweep.integration] + _low_frequency_time(sweep)
        probes = _POLARITY_PROBES if sweep.voltages[0] < 0 else 0
        return (len(sweep.voltages) + probes) * (sweep.delay + sweep.averages * reading)

    def check_options(self, sweep: CVSweep) -> None:
        """Raise `BenchError` if this very meter lacks an option that the sweep needs. Switches nothing on."""
        if not set(sweep.voltages) <= set(_BIASES_WITHOUT_OPTION) and not self._has_bias_option:
            raise BenchError(
                f"this {self.name} lacks option 001, so its bias can only be 0, 1.5 or 2 V: "
                "use a meter that has the option, or take C-V from S-parameters"
            )

    def sweep(self, sweep: CVSweep) -> Measurement:
        """Set everything up from any state, measure at each voltage in turn, and switch the bias off.

        Voltages at which the forward current could pass `max_current` are left out, and the point next to them is
        flagged as in compliance. A diode that is connected the other way round raises `BenchError` in time.
        """
        self.check(sweep)
        self.check_options(sweep)
        settings = self._set_up(sweep)
        before = self.read_back([*settings, _NO_BIAS])
        del before[_NO_BIAS.header]
        # The level shares a message with each change of bias, because a meter that has just been reset gives 1 V.
        self.send(_level(sweep).command, _NO_BIAS.command, ":BIAS:STAT ON")
        points, left_out = self._measure_all(sweep)
        if self.read_back(settings) != before:
            raise self.failure(":FREQ?", "its settings changed during the sweep")
        self.make_safe()
        if not points:
            raise BenchError("every bias of the C-V sweep would pass the limit of forward current: start further back")
        voltage, capacitance, conductance, flags = zip(*points, strict=True)
        return Measurement(
            kind="cv",
            voltage=np.array(voltage),
            capacitance=np.array(capacitance),
            conductance=np.array(conductance),
            flags=np.array(flags),
            frequency_hz=float(before[":FREQ"]),
            metadata={"instrument": self.name, "settings": before, "voltages_left_out": left_out},
        )

    def measure_standard(self, standard: Literal["open", "short"], sweep: CVSweep) -> None:
        """Store the meter's own correction, with the bias off. This overwrites the one that it held."""
        self.check(sweep)
        settings = [*self._set_up(sweep), Setting(":BIAS:STAT", False)]
        self.read_back(settings)
        self.send("*ESR?", _level(sweep).command, ":CORR:OPEN" if standard == "open" else ":CORR:SHOR", "*OPC")
        what = f"the {self.name}'s {standard} correction"
        wait_until(self._is_complete, self.clock, timeout=_LONGEST_CORRECTION_S, what=what, at_least=10.0)
        self.read_back(settings)
        self.make_safe()

    def make_safe(self) -> None:
        """Turn the test signal down, as it has no switch, ramp the bias down, and confirm both. Never sleeps."""
        level, off = Setting(":VOLT", self._LOWEST_LEVEL, absolute=1e-3), Setting(":BIAS:STAT", False)
        (state,) = self.query(":ABOR", ":AMPL:ALC OFF", level.command, off.query)
        ramp = []
        if is_on(state):
            try:
                ramp = self._ramp(self.query(":BIAS:VOLT?")[0].number(), 0.0)
            except BaseException:
                self.write(off.command)
                raise
        confirm([off, level], self.query(*ramp, off.command, off.query, level.query))

    @cached_property
    def _has_bias_option(self) -> bool:
        options = self.ask("*OPT?")
        if "001" in (option.strip(' "') for option in options.split(",")):
            return True
        # A missing option ends the run, so it must not be concluded from one garbled reply.
        if not options.isascii() or self.ask("*OPT?") != options:
            raise self.failure("*OPT?", f"garbled reply {options!r}")
        return False

    @abc.abstractmethod
    def _model_commands(self) -> list[str]:
        """What only this model needs before a sweep."""

    def _set_up(self, sweep: CVSweep) -> list[Setting]:
        settings = [
            Setting(":AMPL:ALC", False),
            _level(sweep),
            Setting(":FUNC:IMP", "CPG"),
            Setting(":FUNC:IMP:RANG:AUTO", True),
            Setting(":FREQ", sweep.frequency, self._FREQUENCY_ROUNDING),
            Setting(":APER", f"{_APERTURE[sweep.integration]},{sweep.averages}"),
            Setting(":TRIG:SOUR", "BUS"),
            Setting(":TRIG:DEL", sweep.delay, absolute=1e-3),
            Setting(":CORR:LENG", sweep.cable_length),
            Setting(":CORR:OPEN:STAT", sweep.open_correction),
            Setting(":CORR:SHOR:STAT", sweep.short_correction),
        ]
        self.make_safe()
        self.take_errors()
        modes = [":FORM ASC", ":DISP:PAGE MEAS", *self._model_commands()]
        self.send(*modes, *commands([*settings, _NO_BIAS]), ":INIT:CONT ON")
        return settings

    def _measure_all(self, sweep: CVSweep) -> tuple[list[_Point], list[float]]:
        """The points, and the voltages that were left out."""
        limit, polarity, present = ForwardLimit(sweep.max_current), PolarityCheck(sweep.max_current), 0.0

        def measure(voltage: float) -> _Point:
            nonlocal present
            point = self._measure(sweep, present, voltage)
            present = voltage
            for guard in (limit, polarity):
                guard.note(voltage, math.nan if point.flags else point.conductance)
            return point

        taken: list[_Point | None] = []
        for voltage in sweep.voltages:
            while (probe := polarity.probe_before(voltage)) is not None:
                measure(probe)
            while not limit.allows(voltage) and (probe := limit.next_probe()) is not None:
                if probe and not self._has_bias_option:
                    break
                measure(probe)
            taken.append(measure(voltage) if limit.allows(voltage) else None)
        left_out = [voltage for voltage, point in zip(sweep.voltages, taken, strict=True) if point is None]
        return _flag_next_to_gaps(taken), left_out

    def _measure(self, sweep: CVSweep, present: float, voltage: float) -> _Point:
        start = [_level(sweep).command, *self._ramp(present, voltage), ":TRIG:IMM"]
        shortest = sweep.delay + sweep.averages * self._READING_S[sweep.integration]
        slowest = sweep.averages * (_SLOWEST_READING_S[sweep.integration] + _low_frequency_time(sweep))
        if slowest <= _LONGEST_BLOCKING_S:
            self.send(*start)
            self.clock.sleep(shortest)
        else:
            self.send("*ESR?", *start, "*OPC")
            timeout = sweep.delay + 3 * slowest + 10
            wait_until(self._is_complete, self.clock, timeout=timeout, what=f"a {self.name} reading", at_least=shortest)
        bias = Setting(":BIAS:VOLT", voltage, 1.5e-3, 1e-3)
        held = [Setting(":BIAS:STAT", True), Setting(":FUNC:IMP", "CPG"), _level(sweep)]
        _, reading, forced, *replies = self.send("*OPC?", ":FETC?", bias.query, *queries(held))
        confirm(held, replies)
        return _parse_point(float(bias.confirm(forced)), reading)

    def _ramp(self, start: float, end: float) -> list[str]:
        steps = min(math.ceil(abs(end - start) / _RAMP_STEP_V), _MOST_RAMP_STEPS)
        between = range(1, steps) if steps > 1 and self._has_bias_option else ()
        voltages = [*(round(start + (end - start) * step / steps, 2) for step in between), end]
        return [f":BIAS:VOLT {number(voltage)}" for voltage in voltages]

    def _is_complete(self) -> bool:
        events = self.send("*ESR?")[0].integer()
        if events & _POWER_ON:
            raise self.failure("*ESR?", "it was switched off and on")
        return bool(events & _OPERATION_COMPLETE)


class E4980A(_LCRMeter):
    _NAME = "E4980A"
    _IDENTITY = r",\s*E4980"
    _HIGHEST_FREQUENCY = 2e6
    _FREQUENCY_ROUNDING = 1e-3
    _LOWEST_LEVEL = 0.0
    _READING_S: ClassVar[Mapping[Integration, float]] = {"short": 0.005, "medium": 0.088, "long": 0.22}

    def _model_commands(self) -> list[str]:
        return [":FORM:ASC:LONG ON"]


class HP4284A(_LCRMeter):
    _NAME = "4284A"
    _IDENTITY = r",\s*4284A"
    _HIGHEST_FREQUENCY = 1e6
    _FREQUENCY_ROUNDING = 0.12
    """It takes the nearest of 8,610 frequencies, which lie up to 25 % apart."""
    _LOWEST_LEVEL = 0.005
    _READING_S = _SLOWEST_READING_S

    @classmethod
    def check(cls, sweep: CVSweep) -> None:
        super().check(sweep)
        if sweep.averages not in (1, 2, 4, 8, 16, 32, 64, 128):
            raise LimitError(f"the 4284A's number of averages must be a power of two up to 128, not {sweep.averages}")

    def _model_commands(self) -> list[str]:
        return [":OUTP:HPOW ON"] if self._has_bias_option else []


def _level(sweep: CVSweep) -> Setting:
    return Setting(":VOLT", sweep.level, 0.03, 5e-4)


def _low_frequency_time(sweep: CVSweep) -> float:
    """A guess at what a low frequency adds to a reading, which has to span several periods."""
    return 20 / sweep.frequency if sweep.frequency < 1e4 else 0.0


def _parse_point(voltage: float, reading: Reply) -> _Point:
    fields = reading.numbers()
    if len(fields) not in (3, 4) or fields[2] not in (-1, 0, 1, 2, 3, 4):
        raise reading.unexpected("two values and a status")
    capacitance, conductance = (math.nan if abs(value) > _INVALID_ABOVE else value for value in fields[:2])
    flags = _FLAGS.get(int(fields[2]), Flag.INVALID) | (Flag.INVALID if math.isnan(capacitance + conductance) else 0)
    return _Point(voltage, capacitance, conductance, int(flags))


def _flag_next_to_gaps(taken: list[_Point | None]) -> list[_Point]:
    return [
        point._replace(flags=point.flags | Flag.COMPLIANCE) if None in taken[max(index - 1, 0) : index + 2] else point
        for index, point in enumerate(taken)
        if point is not None
    ]
