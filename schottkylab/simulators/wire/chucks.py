"""Two chuck controllers, neither of which speaks SCPI: a Temptronic (as the TP04300) and an ERS AirCool AC3."""

import re
from dataclasses import dataclass

import numpy as np

from schottkylab.core.quantities import ZERO_CELSIUS
from schottkylab.simulators.station import Station
from schottkylab.simulators.thermal import AMBIENT_K
from schottkylab.simulators.wire.instrument import Exchange, Instrument
from schottkylab.simulators.wire.syntax import (
    SWITCH,
    Commands,
    Handler,
    Integer,
    Number,
    Refused,
    Request,
    settings,
    split_message,
)

_AMBIENT_C = AMBIENT_K - ZERO_CELSIUS
_AT_TEMPERATURE, _NOT_AT_TEMPERATURE = 1, 2
_OVERHEAT, _OUT_OF_RANGE = 1, 4
_EXECUTION_ERROR, _COMMAND_ERROR = 16, 32
_STALE_STATUS_S = 2.0
_RESET_S = 4.0


def _tenths(low: float, high: float) -> Number:
    return Number(low, high, form=".3g" if high < 100 else ".4g", snap=lambda value: round(value, 1) + 0.0)


def _has_stayed(station: Station, window: float, seconds: float) -> bool:
    """Whether the plate has been this close to its setpoint for this long."""
    plate = station.plate
    if plate.approach.start > max(station.now - seconds, 0.0):
        return False
    recent = plate.reading(np.linspace(station.now - seconds, station.now, 200))
    return bool(np.all(np.abs(recent - plate.setpoint_k) <= window))


@dataclass
class _Slot:
    """The hot, the ambient or the cold setpoint."""

    celsius: float = _AMBIENT_C
    window: float = 1.0
    soak: float = 30.0


class Temptronic(Instrument):
    def __init__(self, station: Station) -> None:
        super().__init__(station)
        self._commands = Commands(self._handlers())
        self._deaf_until = self._stale_until = 0.0
        self._restart()

    def _restart(self) -> None:
        self._slots = [_Slot(), _Slot(), _Slot()]
        self.slot, self.flow, self.device_mode = 1, True, False
        self.lower_limit, self.upper_limit = -99.9, 225.0
        self._errors = self._events = self._latched = 0

    def _handlers(self) -> dict[str, Handler]:
        of_slot = {"WNDW": ("window", _tenths(0.1, 9.9)), "SOAK": ("soak", Number(0, 9999, form=".0f"))}
        limits = {"LLIM": ("lower_limit", _tenths(-150, 25)), "ULIM": ("upper_limit", _tenths(25, 225))}
        return {
            **settings(lambda _: self._slots[self.slot], of_slot),
            **settings(lambda _: self, limits | {"DUTM": ("device_mode", SWITCH)}),
            **settings(lambda _: self, {"FLOW": ("flow", SWITCH)}, lambda _: self._regulate()),
            **dict.fromkeys(("TEMP?", "TMPA?", "TMPD?"), self._temperature),
            **dict.fromkeys(("%RM", "%GL"), lambda _: None),
            **dict.fromkeys(("*RST", "RSTO"), self._reset),
            **dict.fromkeys(("CLER", "*CLS"), self._clear),
            "*IDN?": lambda _: "TEMPTRONIC,TP04300A,4000,Ver 3.2.0",
            "*ESR?": self._read_events,
            "SETN": self._choose_slot,
            "SETN?": lambda _: str(self.slot),
            "SETP": self._set_temperature,
            "SETP?": lambda _: f"{round(self._slots[self.slot].celsius, 1):g}",
            "TECR?": lambda _: str(self._condition()),
            "TESR?": self._read_latched,
            "EROR?": self._read_errors,
            "WHAT?": lambda _: "5",
        }

    def respond(self, message: str) -> Exchange:
        yield from ()
        replies = []
        for header, arguments in split_message(message.lstrip("!")):
            if self.station.now < self._deaf_until:
                break
            try:
                reply = self._commands.run(header, arguments)
            except Refused as refusal:
                self._events |= _EXECUTION_ERROR if refusal.code <= -200 else _COMMAND_ERROR
            else:
                replies += [reply] if isinstance(reply, str) else []
        return f"{';'.join(replies)}\n".encode() if replies else b""

    def power_cycle(self) -> None:
        self._restart()
        self._head_for_slot()
        self._regulate()

    def report_error(self) -> None:
        self._errors |= _OVERHEAT

    def take_over(self) -> None:
        self.obey("SETN 0;SETP 30;WNDW 9.9;SOAK 0;FLOW 0")

    def _regulate(self) -> None:
        self.station.plate.regulate(self.flow, self.station.now)

    def _head_for_slot(self) -> None:
        if self._condition() & _AT_TEMPERATURE and self.station.now >= self._stale_until:
            self._stale_until = self.station.now + _STALE_STATUS_S
        self.station.plate.go_to(round(self._slots[self.slot].celsius + ZERO_CELSIUS, 2), self.station.now)

    def _choose_slot(self, request: Request) -> None:
        self.slot = Integer(0, 2).parse(request.only_argument())
        self._head_for_slot()

    def _set_temperature(self, request: Request) -> None:
        self._errors |= _OUT_OF_RANGE
        allowed = _tenths(max(self.lower_limit, -99.9), self.upper_limit)
        self._slots[self.slot].celsius = allowed.parse(request.only_argument())
        self._errors &= ~_OUT_OF_RANGE
        self._head_for_slot()

    def _temperature(self, _: Request) -> str:
        return f"{self.station.plate.reading(self.station.now) - ZERO_CELSIUS:z.1f}"

    def _condition(self) -> int:
        slot = self._slots[self.slot]
        settled = self.station.now < self._stale_until or _has_stayed(self.station, slot.window, slot.soak)
        condition = _AT_TEMPERATURE if settled else _NOT_AT_TEMPERATURE
        self._latched |= condition
        return condition

    def _read_latched(self, _: Request) -> str:
        self._condition()
        latched, self._latched = self._latched, 0
        return str(latched)

    def _read_errors(self, _: Request) -> str:
        errors, self._errors = self._errors, self._errors & ~_OVERHEAT
        return str(errors)

    def _read_events(self, _: Request) -> str:
        events, self._events = self._events, 0
        return str(events)

    def _clear(self, _: Request) -> None:
        self._errors = self._events = 0

    def _reset(self, _: Request) -> None:
        self.lower_limit, self.upper_limit = -99.9, 225.0
        self._deaf_until = self.station.now + _RESET_S


class AC3(Instrument):
    _NORMAL, _STANDBY = "1", "2"
    _OVERHEATED, _DEW_POINT = 1, 16
    _WINDOW_K = 0.2

    def __init__(self, station: Station) -> None:
        super().__init__(station)
        self._restart()

    def _restart(self) -> None:
        self._switches = {"O": self._NORMAL, "D": "1", "H": "0"}
        self._error = 0

    def respond(self, message: str) -> Exchange:
        yield from ()
        command = message.strip().upper()
        if re.fullmatch(r"ST[+-][0-9]{4}", command) and -700 <= int(command[2:]) <= 3000:
            self.station.plate.go_to(round(int(command[2:]) / 10 + ZERO_CELSIUS, 2), self.station.now)
            reply = "OK"
        elif re.fullmatch(r"S(O[1-4]|[DH][01])", command):
            self._switches[command[1]] = command[2]
            self.station.plate.regulate(self._switches["O"] == self._NORMAL, self.station.now)
            reply = "OK"
        elif re.fullmatch(r"R[CTFIODHE]", command):
            reply = command[1] + self._read(command[1])
        else:
            reply = "?"
        return f"{reply}\r\n".encode()

    def _read(self, letter: str) -> str:
        plate, dew_point = self.station.plate, self.station.diode.config.dew_point
        kelvins = {"C": float(plate.reading(self.station.now)), "T": plate.setpoint_k, "F": dew_point}
        if letter in kelvins:
            return f"{round((kelvins[letter] - ZERO_CELSIUS) * 10):+05d}"
        wet = self._switches["D"] == "1" and kelvins["C"] < dew_point
        error = self._error or self._DEW_POINT * wet
        reached = _has_stayed(self.station, self._WINDOW_K, 0.0)
        if letter == "E":
            self._error = 0
            return f"{error:03d}"
        if letter == "I":
            return "8" if error else "0" if reached else "1" if kelvins["C"] < plate.setpoint_k else "2"
        if letter == "H":
            return f"1{reached:d}" if self._switches["H"] == "1" else "00"
        return self._switches[letter]

    def power_cycle(self) -> None:
        self._restart()
        self.station.plate.go_to(AMBIENT_K, self.station.now)
        self.station.plate.regulate(True, self.station.now)

    def report_error(self) -> None:
        self._error = self._OVERHEATED

    def take_over(self) -> None:
        self.obey("ST+0300")
        self.obey(f"SO{self._STANDBY}")
