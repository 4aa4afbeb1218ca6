"""SCPI instruments: the error queue, settings that are read back, and binary blocks."""

import abc
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from schottkylab.instruments.driver import Driver, Reply

_NEXT_ERROR = ":SYST:ERR?"
_ERROR = r"([+-]?\d{1,9})\s*,\s*\D.*"
_LONGEST_ERROR_QUEUE = 200


def number(value: float) -> str:
    """Enough digits for 10 fA and for 26.123456789 GHz. Adding zero turns -0 into 0."""
    return f"{value + 0.0:.12g}"


def quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


@dataclass(frozen=True)
class Setting:
    """One declaration gives the command, the query, and the test of the answer."""

    header: str
    value: bool | float | str
    relative: float = 1e-9
    absolute: float = 0.0
    """How far the instrument may round a number."""

    @property
    def argument(self) -> str:
        if isinstance(self.value, bool):
            return "ON" if self.value else "OFF"
        return self.value if isinstance(self.value, str) else number(self.value)

    @property
    def command(self) -> str:
        return f"{self.header} {self.argument}"

    @property
    def query(self) -> str:
        return f"{self.header}?"

    def confirm(self, reply: Reply) -> bool | float | str:
        """The value as read back. Raises `InstrumentError` if it is not the one that was set."""
        found: bool | float | str
        if isinstance(self.value, bool):
            found = is_on(reply)
            agrees = found == self.value
        elif isinstance(self.value, str):
            # Integers among the fields come back with or without a plus sign.
            found = re.sub(r"[+\s]", "", reply.string()).upper()
            agrees = found == self.value
        else:
            found = reply.number()
            agrees = math.isclose(found, self.value, rel_tol=self.relative, abs_tol=self.absolute)
        if not agrees:
            raise reply.unexpected(self.argument)
        return found


def commands(settings: Iterable[Setting]) -> list[str]:
    return [setting.command for setting in settings]


def queries(settings: Iterable[Setting]) -> list[str]:
    return [setting.query for setting in settings]


def confirm(settings: Iterable[Setting], replies: Iterable[Reply]) -> dict[str, bool | float | str]:
    """`Setting.confirm` for each, by header."""
    return {setting.header: setting.confirm(reply) for setting, reply in zip(settings, replies, strict=True)}


def is_on(reply: Reply) -> bool:
    return reply.match(r"(?i)\+?[01]|ON|OFF")[0].upper().lstrip("+") in ("1", "ON")


class ScpiDriver(Driver):
    """Commands carry their leading colon, so that any of them can share a message."""

    _SECOND_QUESTION = (_NEXT_ERROR, _ERROR)

    def send(self, *commands: str) -> list[Reply]:
        """Like `query`, with a look at the error queue in the same message. An error there is raised."""
        message = ";".join(commands)
        *fields, last = self._fields(self.ask(f"{message};{_NEXT_ERROR}")) or [""]
        if int(Reply(self, message, last).match(_ERROR)[1]):
            raise self.failure(message, f"it reports the error {last}")
        return self._pair(commands, fields)

    def read_back(self, settings: Sequence[Setting]) -> dict[str, bool | float | str]:
        """The settings as the instrument has them, by header. Raises `InstrumentError` if any differs."""
        return confirm(settings, self.send(*queries(settings)))

    def take_errors(self) -> list[str]:
        """Empty the error queue, and return what was in it."""
        errors: list[str] = []
        while len(errors) < _LONGEST_ERROR_QUEUE:
            reply = Reply(self, _NEXT_ERROR, self.ask(_NEXT_ERROR))
            if not int(reply.match(_ERROR)[1]):
                return errors
            errors.append(reply.text)
        raise self.failure(_NEXT_ERROR, f"it keeps reporting errors, the last being {errors[-1]}")

    def write_checked(self, *commands: str) -> None:
        """Send each command as a message of its own, then raise any error that they caused."""
        for command in commands:
            self.write(command)
        if errors := self.take_errors():
            raise self.failure("; ".join(commands), f"it reports the error {errors[0]}")

    def read_block(self, message: str, size: int) -> bytes:
        """The `size` bytes of a definite-length block (IEEE 488.2), which may include line feeds."""
        with self._exchange(message):
            self._transmit(message)
            content = self._receive_block(size)
        if content is None:
            raise self.failure(message, f"the reply is not a binary block of {size} bytes")
        return content

    def _receive_block(self, size: int) -> bytes | None:
        start = self.adapter.read_bytes(2)
        if not re.fullmatch(rb"#[1-9]", start):
            return None
        length = self.adapter.read_bytes(int(start[1:]))
        if not length.isdigit() or int(length) != size:
            return None
        content = self.adapter.read_bytes(size)
        return None if self.adapter.read().strip() else content


class ScpiSource(ScpiDriver, abc.ABC):
    """An instrument that can drive the diode. Leaving a `with` block makes it safe."""

    @abc.abstractmethod
    def make_safe(self) -> None: ...

    def shutdown(self) -> None:
        self.make_safe()
        super().shutdown()
