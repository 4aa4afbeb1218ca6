"""What all drivers share: questions and answers kept in step, and every failure turned into an `InstrumentError`."""

import contextlib
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import pyvisa
from pymeasure.adapters import Adapter
from pymeasure.instruments import Instrument

from schottkylab.core.clock import Clock
from schottkylab.core.errors import BenchError, InstrumentError, LimitError
from schottkylab.core.quantities import format_quantity
from schottkylab.core.text import one_line

NUMBER = r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d{1,3})?"
ANY_IDENTITY = r'[A-Za-z][\w .&/-]*(?:,[^,;"\x00-\x1f\x7f-\xff]*){3,}'
"""Maker, model, serial number and firmware, as IEEE 488.2 orders them."""

# A stale binary block reads as many lines: the largest has about 6,000 line feeds.
_MOST_STALE_LINES = 50_000
_FIELD = re.compile(r'(?:"[^"]*"|[^;])+')


class Driver(Instrument):
    """An instrument that is identified before its first command, and again after any failure.

    So a wrong address gets nothing but `*IDN?`, and a late reply is never read as the answer to a later question.
    """

    _NAME: ClassVar[str]
    _IDENTITY: ClassVar[str]
    """A pattern found in the identity of every instrument that the driver may command."""
    _SECOND_QUESTION: ClassVar[tuple[str, str]]
    """A harmless query and the pattern of its answer, which no identity matches."""
    _LINE_END: ClassVar[str] = ""
    """What goes before the adapter's line feed."""

    def __init__(self, adapter: Adapter, clock: Clock) -> None:
        super().__init__(adapter, self._NAME, includeSCPI=False)
        self.clock = clock
        self._in_step = False

    def identify(self) -> str:
        """The instrument's identity. Discards any stale reply first, so that questions and answers are in step."""
        self._in_step = False
        identity = self._ask_identity()
        # That may have been a late answer to an earlier identification, with ours still to come.
        self._skip_to(*self._SECOND_QUESTION)
        self._in_step = True
        return identity

    def close(self) -> None:
        """Drop the connection. Sends nothing and never raises."""
        self._in_step = False
        with contextlib.suppress(Exception):
            self.adapter.close()

    def write(self, command: str) -> None:
        with self._exchange(command):
            self._transmit(command)

    def ask(self, command: str, query_delay: float | None = None) -> str:
        with self._exchange(command):
            self._transmit(command)
            self.wait_for(query_delay)
            return self.adapter.read().strip()

    def query(self, *commands: str) -> list["Reply"]:
        """Send the commands as one message, and return a reply for each one whose header ends in `?`."""
        message = ";".join(commands)
        return self._pair(commands, self._fields(self.ask(message)))

    def failure(self, command: str, problem: str) -> InstrumentError:
        """The error to raise when a command went wrong. The next command will get back in step first."""
        self._in_step = False
        return InstrumentError(f"{self.name}: {problem} (command: {_shorten(command)})")

    def _ask_identity(self) -> str:
        # A bare question mark is how an ERS chuck refuses.
        answers = rf"{ANY_IDENTITY}|\?"
        identity = self._skip_to("*IDN?", answers)
        if re.search(self._IDENTITY, identity, re.IGNORECASE):
            return identity
        if self._skip_to("*IDN?", answers) != identity:
            raise self.failure("*IDN?", f"garbled identity {identity!r}")
        raise self._wrong_instrument(identity)

    def _wrong_instrument(self, identity: str) -> BenchError:
        return BenchError(f"the address of the {self.name} answers {identity!r}: check the bench file's addresses")

    def _skip_to(self, question: str, answer: str) -> str:
        """Ask, and discard lines until one fits the pattern `answer`."""
        with self._naming_failures(question):
            self._transmit(question)
            for _ in range(_MOST_STALE_LINES):
                line = self.adapter.read().strip()
                if re.fullmatch(answer, line):
                    return line
        raise self.failure(question, "it keeps sending without being asked")

    def _transmit(self, command: str) -> None:
        self.adapter.write(command + self._LINE_END)

    @contextlib.contextmanager
    def _exchange(self, command: str) -> Iterator[None]:
        """Whatever interrupts an exchange, Ctrl-C included, leaves the driver marked as out of step."""
        if not self._in_step:
            self.identify()
        self._in_step = False
        with self._naming_failures(command):
            yield
        self._in_step = True

    @contextlib.contextmanager
    def _naming_failures(self, command: str) -> Iterator[None]:
        try:
            yield
        except (InstrumentError, pyvisa.Error, OSError, UnicodeError) as error:
            raise self.failure(command, str(error)) from error

    @staticmethod
    def _fields(line: str) -> list[str]:
        return [field.strip() for field in _FIELD.findall(line)]

    def _pair(self, commands: tuple[str, ...], fields: list[str]) -> list["Reply"]:
        questions = [command for command in commands if command.partition(" ")[0].endswith("?")]
        if len(fields) != len(questions):
            problem = f"{len(fields)} answers to {len(questions)} questions, {_shorten(';'.join(fields))!r}"
            raise self.failure(";".join(commands), problem)
        return [Reply(self, question, field) for question, field in zip(questions, fields, strict=True)]


@dataclass(frozen=True)
class Reply:
    """One answer. Reading it as what it is not raises an `InstrumentError` that names the question."""

    driver: Driver
    question: str
    text: str

    def match(self, pattern: str) -> re.Match[str]:
        if match := re.fullmatch(pattern, self.text):
            return match
        raise self.unexpected()

    def number(self) -> float:
        return float(self.match(NUMBER)[0])

    def integer(self) -> int:
        return int(self.match(r"([+-]?\d{1,18})(?:\.0*)?")[1])

    def numbers(self) -> list[float]:
        items = [item.strip() for item in self.text.split(",")]
        if not all(re.fullmatch(NUMBER, item) for item in items):
            raise self.unexpected()
        return [float(item) for item in items]

    def string(self) -> str:
        """The text without its quotes, if it has any."""
        quoted = re.fullmatch(r'"(.*)"', self.text)
        return quoted[1].replace('""', '"') if quoted else self.text

    def unexpected(self, expected: str = "") -> InstrumentError:
        instead = f" instead of {expected}" if expected else ""
        return self.driver.failure(self.question, f"unexpected reply {_shorten(self.text)!r}{instead}")


def require_within(what: str, value: float, lowest: float, highest: float, unit: str = "") -> None:
    """Raise `LimitError` for a value outside an instrument's range, or one that is not a number."""
    if not lowest <= value <= highest:
        given, low, high = (format_quantity(each, unit, digits=6) for each in (value, lowest, highest))
        raise LimitError(f"{what} must be from {low} to {high}, not {given}")


def _shorten(text: str) -> str:
    return one_line(text if len(text) <= 120 else f"{text[:55]} ... {text[-60:]}")
