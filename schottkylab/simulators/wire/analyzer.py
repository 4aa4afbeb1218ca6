"""An Agilent 4156C parameter analyser, in its SCPI and its FLEX mode."""

import itertools
import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from schottkylab.core.arrays import Floats
from schottkylab.simulators.probing import Drive
from schottkylab.simulators.station import Station
from schottkylab.simulators.wire.flex import Flex
from schottkylab.simulators.wire.instrument import Reply
from schottkylab.simulators.wire.page_commands import PageCommands
from schottkylab.simulators.wire.page_setup import INDEX, TIME, PageSetup
from schottkylab.simulators.wire.scpi import ScpiInstrument
from schottkylab.simulators.wire.smu import Meter, Outputs, Readings, Run, Timing, steady_drive
from schottkylab.simulators.wire.syntax import (
    SWITCH,
    Choice,
    Codec,
    Commands,
    Handler,
    Refused,
    Request,
    binary_block,
    settings,
    unquoted,
)

_NOT_MEASURED = 9.91e307
_OVERFLOW, _OTHER_IN_COMPLIANCE, _IN_COMPLIANCE = 16, 64, 128
_CALIBRATING, _MEASURING = 1, 16
_CALIBRATION_S, _CALIBRATION_INTERVAL_S = 45.0, 1800.0
_LEFTOVERS = (
    "US;FMT 1,1;SLI 3;CN 1,2;DI 1,0,2e-5,1",
    ":PAGE;:FORM REAL,32;:PAGE:CHAN:ALL:DIS;:PAGE:CHAN:MODE SAMP;:PAGE:CHAN:SMU3:VNAM 'VX';INAM 'IX';MODE I;FUNC CONS;"
    "STAN ON;:PAGE:MEAS:SAMP:CONS:SMU3 2e-5;SMU3:COMP 1;:PAGE:MEAS:MSET:ITIM LONG;:PAGE:SCON:STAN ON",
)


class Analyzer4156C(ScpiInstrument):
    identity = "HEWLETT-PACKARD,4156C,0,03.10:04.08:01.00"

    def __init__(self, station: Station) -> None:
        super().__init__(station)
        self._numbers = itertools.count()
        self._calibrated_at = station.now - _CALIBRATION_S
        self._leftover_choice = station.diode.noise.stream("leftovers")
        self._run: Run | None = None
        self.reset()

    def reset(self) -> None:
        self._stop()
        self._setup = PageSetup()
        self._flex: tuple[Flex, Commands] | None = None
        self._standby: Outputs | None = None
        self._run = None
        self._names: list[str] = []

    def handlers(self) -> dict[str, Handler]:
        general: dict[str, tuple[str, Codec]] = {
            "FORMat:BORDer": ("byte_order", Choice("NORMal SWAPped")),
            "CALibration:AUTO": ("self_calibration", SWITCH),
        }
        return {
            **PageCommands(lambda: self._setup).handlers(),
            **settings(lambda _: self._setup, general),
            **dict.fromkeys(("DATA[:DATA]?", "TRACe[:DATA]?"), self._data),
            **dict.fromkeys(("DATA:STATus?", "TRACe:STATus?"), self._data_status),
            "US": self._enter_flex,
            "PAGE": lambda _: None,
            "PAGE:SCONtrol[:MEASure]:SINGle": self._single,
            "PAGE:SCONtrol[:MEASure]:STOP": lambda _: self._stop(),
            "PAGE:SCONtrol:STATe?": lambda _: "MEAS" if self._running else "IDLE",
            "PAGE:SCONtrol:STANdby": self._set_standby,
            "PAGE:SCONtrol:STANdby?": lambda _: SWITCH.show(self._standby is not None),
            "FORMat[:DATA]": self._set_format,
            "FORMat[:DATA]?": lambda _: "ASC" if self._setup.data_format == "ASC" else f"REAL,{self._setup.bits}",
            "STATus:OPERation:CONDition?": self._condition,
        }

    def run(self, header: str, arguments: list[str]) -> Reply:
        return self._flex[1].run(header, arguments) if self._flex else super().run(header, arguments)

    def _enter_flex(self, _: Request) -> None:
        self.reset()
        flex = Flex(self._start)
        switches: dict[str, Handler] = {
            "US": self._enter_flex,
            "PAGE": lambda _: self.reset(),
            "ERR?": self._flex_errors,
        }
        self._flex = flex, Commands(self.common_handlers() | flex.handlers() | switches)

    def _flex_errors(self, _: Request) -> str:
        codes = [abs(self.errors.popleft().code) if self.errors else 0 for _ in range(7)]
        return ",".join(map(str, codes))

    def take_over(self) -> None:
        self.leftovers = _LEFTOVERS[self._leftover_choice.integers(len(_LEFTOVERS))]
        self.reset()
        super().take_over()

    @property
    def _running(self) -> bool:
        return self.busy_until() > self.station.now

    def busy_until(self) -> float:
        return self._run.ends_at if self._run else 0.0

    @property
    def source_on(self) -> bool:
        return self.drive(self.station.now) is not None

    def drive(self, time: float) -> Drive | None:
        """Outside a measurement the outputs fall to zero, unless standby or FLEX mode holds them."""
        if self._run and time < self._run.ends_at:
            return self._run.drive(time)
        return steady_drive(self._flex[0].outputs if self._flex else self._standby or {})

    def catch_up(self) -> None:
        if self._run:
            self._run.catch_up()

    def _start(self, outputs: Outputs, meters: Sequence[Meter], timing: Timing) -> Run:
        if self._running:
            raise Refused(-213, "a measurement is running")
        self._run = Run(self.station, outputs, meters, timing, next(self._numbers))
        self.measuring_seconds += self._run.ends_at - self.station.now
        return self._run

    def _single(self, _: Request) -> None:
        setup, now = self._setup, self.station.now
        outputs, meters, timing = setup.outputs(), setup.meters(), setup.timing
        standby = None if self._standby is None else setup.standby_outputs()
        calibrates = setup.self_calibration and now - self._calibrated_at > _CALIBRATION_INTERVAL_S
        run = self._start(
            outputs, list(meters.values()), replace(timing, hold=timing.hold + _CALIBRATION_S * calibrates)
        )
        self._names, self._standby = list(meters), standby
        if calibrates:
            self._calibrated_at = now
        if setup.mode == "SWE" and setup.stop_on != "OFF":
            run.stop_at_compliance()
        elif setup.mode == "SAMP" and setup.period == math.inf:
            run.ends_at = math.inf
        elif setup.mode == "SAMP" and setup.period:
            run.stop_at(now + timing.hold + setup.period)

    def _stop(self) -> None:
        if self._run:
            self._run.abort()

    def _set_standby(self, request: Request) -> None:
        if not SWITCH.parse(request.only_argument()):
            self._standby = None
        elif self._standby is None:
            self._standby = self._setup.standby_outputs()

    def _condition(self, _: Request) -> str:
        calibrating = self.station.now < self._calibrated_at + _CALIBRATION_S
        return f"{(_CALIBRATING if calibrating else _MEASURING) * self._running:+d}"

    def _set_format(self, request: Request) -> None:
        data_format = Choice("ASCii REAL").parse(request.argument())
        if data_format == "REAL":
            self._setup.bits = int(Choice("32 64").parse(request.argument(1, "64")))
        self._setup.data_format = data_format

    def _readings(self, request: Request) -> Readings:
        name, run = unquoted(request.only_argument()), self._run
        if run is None or name not in (*self._names, TIME, INDEX):
            raise Refused(-230, "no data of that name were measured")
        if name in self._names:
            return run.readings(self._names.index(name))
        points = np.arange(run.points)
        values = run.times - run.started if name == TIME else points + 1.0
        fine = np.zeros(run.points, dtype=bool)
        return Readings(np.where(points < run.done, values, np.nan), fine, fine, fine)

    def _data(self, request: Request) -> Reply:
        readings = self._readings(request)
        values = np.where(np.isnan(readings.values) | readings.overflow, _NOT_MEASURED, readings.values)
        if self._setup.data_format == "ASC":
            return _ascii(values)
        return binary_block(values, f"f{self._setup.bits // 8}", self._setup.byte_order)

    def _data_status(self, request: Request) -> Reply:
        _, own, other, overflow = self._readings(request)
        flags = _IN_COMPLIANCE * own + _OTHER_IN_COMPLIANCE * other + _OVERFLOW * overflow
        if self._setup.data_format == "ASC":
            return ",".join(f"{flag:+d}" for flag in flags.tolist())
        return binary_block(flags, "i2", self._setup.byte_order)


def _ascii(values: Floats) -> str:
    text = ",".join("+9.91E+307" if value == _NOT_MEASURED else f"{value:+.6E}" for value in values.tolist())
    return re.sub(r"E([+-])(\d\d)\b", r"E\g<1>0\2", text)
