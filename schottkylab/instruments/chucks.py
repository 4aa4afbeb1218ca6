"""Thermal chucks. Both kinds work in steps of 0.1 degrees Celsius."""

import re

from pymeasure.adapters import Adapter

from schottkylab.core.clock import Clock
from schottkylab.core.errors import BenchError, InstrumentError
from schottkylab.core.quantities import ZERO_CELSIUS
from schottkylab.instruments.driver import ANY_IDENTITY, NUMBER, Driver, Reply, require_within


class _Chuck(Driver):
    def __init__(self, adapter: Adapter, clock: Clock) -> None:
        super().__init__(adapter, clock)
        self._setpoint: int | None = None
        """In tenths of a degree Celsius, once this driver has set one."""

    def _confirm_setpoint(self, reply: Reply, tenths: float, resolution: int = 1) -> None:
        if self._setpoint is not None and abs(tenths - self._setpoint) > resolution / 2:
            raise reply.unexpected(f"the setpoint {self._setpoint / 10:g} C")


class Temptronic(_Chuck):
    """Uses the commands of ThermoStream air systems (TP04300). That a ThermoChuck takes them is unconfirmed."""

    _NAME = "Temptronic"
    _IDENTITY = "TEMPTRONIC|INTEST|THERMO"
    _SECOND_QUESTION = ("SETP?", NUMBER)
    _OVERHEATED = 1

    @classmethod
    def check(cls, temperature: float) -> None:
        require_within("the Temptronic's temperature", round(temperature - ZERO_CELSIUS, 6), -99.9, 225, "C")

    def go_to(self, temperature: float) -> None:
        """Set the setpoint in kelvin, turn the flow on, and read the setpoint back."""
        self.check(temperature)
        self._setpoint = _tenths(temperature)
        celsius = self._setpoint / 10
        slot = 0 if celsius >= 30 else 1 if celsius >= 20 else 2  # hot, ambient or cold
        setpoint, errors = self.query(f"SETN {slot}", f"SETP {celsius:.1f}", "FLOW 1", "SETP?", "EROR?")
        # An error that somebody left behind goes away when it is cleared.
        if self._clear(errors):
            self._raise_errors(self.query("EROR?")[0])
        self._confirm_celsius(setpoint)

    def read_temperature(self) -> float:
        """In kelvin. Raises if the chuck reports a fault, or has lost its setpoint."""
        temperature, setpoint, errors = self.query("TEMP?", "SETP?", "EROR?")
        self._raise_errors(errors)
        self._confirm_celsius(setpoint)
        if not -ZERO_CELSIUS < temperature.number() <= 400:
            raise temperature.unexpected("a valid temperature")
        return _kelvin(temperature.number())

    def read_dew_point(self) -> float | None:
        return None

    def _confirm_celsius(self, setpoint: Reply) -> None:
        # A reply may be in whole degrees.
        self._confirm_setpoint(setpoint, 10 * setpoint.number(), resolution=1 if "." in setpoint.text else 10)

    def _raise_errors(self, errors: Reply) -> None:
        if self._clear(errors):
            raise self.failure(errors.question, f"it reports the error bits {errors.text}")

    def _clear(self, errors: Reply) -> bool:
        """Whether there was an error to clear. Overheating is left for a person to clear."""
        if errors.integer() & self._OVERHEATED:
            raise BenchError("the Temptronic reports overheating: check its air supply, and clear the error there")
        if errors.integer():
            self.write("CLER")
        return bool(errors.integer())


class ERSAC3(_Chuck):
    """The ERS AirCool AC3. It answers every command, and labels each reading with a letter."""

    _NAME = "AC3"
    _SECOND_QUESTION = ("RO", r"O\d")
    _LINE_END = "\r"

    @classmethod
    def check(cls, temperature: float) -> None:
        require_within("the AC3's temperature", round(temperature - ZERO_CELSIUS, 6), -70, 300, "C")

    def go_to(self, temperature: float) -> None:
        """Set the setpoint in kelvin, put the chuck in its normal mode, and read both back."""
        self.check(temperature)
        self._setpoint = _tenths(temperature)
        self._command(f"ST{self._setpoint:+05d}")
        if self._reply("RO").match(r"O(\d)")[1] != "1":
            self._command("SO1")
            self._reply("RO").match("O1")
        self._read_setpoint()

    def read_temperature(self) -> float:
        """In kelvin. Raises if the chuck reports a fault, or has lost its setpoint."""
        if self._reply("RI").match(r"I(\d)")[1] == "8":
            raise self._fault()
        if self._setpoint is not None:
            self._read_setpoint()
        return _kelvin(_parse_tenths(self._reply("RC"), "C") / 10)

    def read_dew_point(self) -> float | None:
        """In kelvin, or None if the chuck refuses the question twice, as one without a sensor would."""
        for _ in range(2):
            if (reply := self._reply("RF")).text != "?":
                return _kelvin(_parse_tenths(reply, "F") / 10)
        return None

    def _ask_identity(self) -> str:
        """It has no identity, but nothing else answers this question about its hold mode."""
        try:
            self._skip_to("RH", r"H\d\d")
        except InstrumentError as silence:
            try:
                answer = self._skip_to("*IDN?", ".+")
            except InstrumentError:
                raise silence from None
            if re.fullmatch(ANY_IDENTITY, answer):
                raise self._wrong_instrument(answer) from None
            raise
        return "ERS AirCool AC3"

    def _reply(self, command: str) -> Reply:
        return Reply(self, command, self.ask(command))

    def _command(self, command: str) -> None:
        if self.ask(command) == "?":
            raise self.failure(command, "it refused")

    def _read_setpoint(self) -> None:
        reply = self._reply("RT")
        self._confirm_setpoint(reply, _parse_tenths(reply, "T"))

    def _fault(self) -> BenchError | InstrumentError:
        code = int(self._reply("RE").match(r"E(\d{3})")[1])
        causes = {1: "overheating", 97: "low air pressure"} | dict.fromkeys((16, 17, 18), "a dew point alarm")
        if code in causes:
            return BenchError(f"the AC3 reports {causes[code]} (error {code}): check its supply of dry air")
        return self.failure("RE", f"it reports the error {code}")


def _tenths(kelvin: float) -> int:
    return round(round((kelvin - ZERO_CELSIUS) * 10, 6))


def _kelvin(celsius: float) -> float:
    return round(celsius + ZERO_CELSIUS, 6)


def _parse_tenths(reply: Reply, letter: str) -> int:
    return int(reply.match(rf"{letter}([+-]\d{{4}})")[1])
