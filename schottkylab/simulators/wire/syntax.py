"""SCPI syntax: messages, headers in their long and short forms, arguments and replies."""

import itertools
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from schottkylab.simulators.wire.instrument import Reply

_ERROR_TEXTS = {
    -102: "Syntax error",
    -104: "Data type error",
    -108: "Parameter not allowed",
    -109: "Missing parameter",
    -113: "Undefined header",
    -114: "Header suffix out of range",
    -131: "Invalid suffix",
    -211: "Trigger ignored",
    -213: "Init ignored",
    -221: "Settings conflict",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    -230: "Data corrupt or stale",
    -240: "Hardware error",
    -241: "Hardware missing",
    -310: "System error",
    -350: "Queue overflow",
    147: "Command is not effective on this page",
    181: "Illegal setup",
}
_MULTIPLIERS = {"": 0, "F": -15, "P": -12, "N": -9, "U": -6, "M": -3, "K": 3, "MA": 6, "G": 9}
_NUMBER = re.compile(r"([+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:E([+-]?\d{1,4}))?\s*([A-Z]*)", re.ASCII)
_SUFFIXED = re.compile(r"([A-Z]+)(\d{1,6})", re.ASCII)


class Refused(Exception):
    """A command that the instrument answers with an entry in its error queue."""

    def __init__(self, code: int, detail: str = "") -> None:
        super().__init__(f'{code:+d},"{_ERROR_TEXTS[code]}{"; " if detail else ""}{detail}"')
        self.code = code


class Request(NamedTuple):
    arguments: list[str]
    suffixes: list[int]
    """The number after each `#` keyword of the command, 1 where it was left out."""

    def argument(self, index: int = 0, default: str | None = None) -> str:
        if index < len(self.arguments) and self.arguments[index]:
            return self.arguments[index]
        if default is None:
            raise Refused(-109)
        return default

    def only_argument(self) -> str:
        if len(self.arguments) > 1:
            raise Refused(-108)
        return self.argument()


class Codec(Protocol):
    def parse(self, text: str) -> Any: ...

    def show(self, value: Any) -> str: ...


@dataclass(frozen=True)
class Number:
    low: float
    high: float
    unit: str = ""
    form: str = "+.11E"
    snap: Callable[[float], float] = float
    """Moves a request to a value that the instrument has."""

    def parse(self, text: str) -> float:
        if (word := text.upper()) in ("MIN", "MINIMUM", "MAX", "MAXIMUM"):
            return self.snap(self.low if word.startswith("MIN") else self.high)
        match = _NUMBER.fullmatch(word)
        if match is None:
            raise Refused(-104)
        digits, exponent, suffix = match.groups()
        multiplier = 6 if suffix == "MHZ" == f"M{self.unit}" else _MULTIPLIERS.get(suffix.removesuffix(self.unit))
        if multiplier is None:
            raise Refused(-131)
        value = float(f"{digits}e{int(exponent or 0) + multiplier}")
        if not self.low <= value <= self.high:
            raise Refused(-222)
        return self.snap(value)

    def show(self, value: float) -> str:
        return format(value, self.form)


@dataclass(frozen=True)
class Integer:
    low: int
    high: int

    def parse(self, text: str) -> int:
        return round(Number(self.low, self.high).parse(text))

    def show(self, value: int) -> str:
        return f"{value:+d}"


class Choice:
    """One of some keywords, written like `SWEep`. The value is the short form."""

    def __init__(self, keywords: str) -> None:
        self._short = {form: _short_form(word) for word in keywords.split() for form in _forms(word)}

    def parse(self, text: str) -> str:
        if text.upper() not in self._short:
            raise Refused(-224)
        return self._short[text.upper()]

    def show(self, value: str) -> str:
        return value


class _Switch:
    def parse(self, text: str) -> bool:
        if text.upper() in ("ON", "OFF"):
            return text.upper() == "ON"
        return abs(Number(-math.inf, math.inf).parse(text)) >= 0.5

    def show(self, value: bool) -> str:
        return str(int(value))


SWITCH = _Switch()
Handler: TypeAlias = Callable[[Request], Reply]


class Commands:
    """An instrument's commands, each written as in its manual: `SENSe#:FREQuency[:CW]?`."""

    def __init__(self, handlers: Mapping[str, Handler]) -> None:
        self._handlers = dict(handlers)
        self._root = _tree(tuple(handlers))

    def run(self, header: str, arguments: list[str]) -> Reply:
        node, suffixes = self._root, []
        for keyword in header.upper().removesuffix("?").split(":"):
            suffixed = None if keyword in node.children else _SUFFIXED.fullmatch(keyword)
            child = node.children.get(suffixed[1] if suffixed else keyword)
            if child is None or (suffixed and not child.numbered):
                raise Refused(-113)
            if child.numbered:
                suffixes.append(int(suffixed[2]) if suffixed else 1)
            node = child
        pattern = node.patterns.get(header.endswith("?"))
        if pattern is None:
            raise Refused(-113)
        return self._handlers[pattern](Request(arguments, suffixes))


def settings(
    owner: Callable[[Request], object], table: Mapping[str, tuple[str, Codec]], then: Handler | None = None
) -> dict[str, Handler]:
    """A command and a query for each attribute of an object. `then` runs after any of them is set."""

    def pair(pattern: str, name: str, codec: Codec) -> dict[str, Handler]:
        def write(request: Request) -> None:
            setattr(owner(request), name, codec.parse(request.only_argument()))
            if then:
                then(request)

        def read(request: Request) -> str:
            return show_setting(request, codec, getattr(owner(request), name))

        return {pattern: write, f"{pattern}?": read}

    return {key: handler for pattern, entry in table.items() for key, handler in pair(pattern, *entry).items()}


def show_setting(request: Request, codec: Codec, value: object) -> str:
    """Answer a query with the setting or, if it asks for `MIN` or `MAX`, with that limit."""
    if request.arguments:
        value = codec.parse(Choice("MINimum MAXimum").parse(request.only_argument()))
    return codec.show(value)


@dataclass
class _Node:
    numbered: bool = False
    children: dict[str, "_Node"] = field(default_factory=dict)
    patterns: dict[bool, str] = field(default_factory=dict)
    """The pattern of the query (True) and of the command (False) that end here."""


@cache
def _tree(patterns: tuple[str, ...]) -> _Node:
    root = _Node()
    for pattern in patterns:
        parts = re.findall(r"(\[?):?([^:\[\]?]+)", pattern)
        for path in itertools.product(*([word, None] if optional else [word] for optional, word in parts)):
            node = root
            for word in filter(None, path):
                short, long = _forms(word.removesuffix("#"))
                child = node.children.setdefault(short, _Node(word.endswith("#")))
                node.children[long] = child
                node = child
            node.patterns[pattern.endswith("?")] = pattern
    return root


def _short_form(word: str) -> str:
    return "".join(letter for letter in word if not letter.islower())


def _forms(word: str) -> tuple[str, str]:
    return _short_form(word), word.upper()


def split_message(message: str) -> Iterator[tuple[str, list[str]]]:
    """Each command's full header, without its leading colon, and its arguments."""
    level = ""
    for command in _split_outside_quotes(message, ";"):
        if not command:
            continue
        header, *rest = command.split(None, 1)
        if not header.startswith("*"):
            header = header[1:] if header.startswith(":") else level + header
            level = header[: header.rfind(":") + 1][:200]
        yield header, _split_outside_quotes(rest[0], ",") if rest else []


def _split_outside_quotes(text: str, separator: str) -> list[str]:
    parts, start = [], 0
    for match in re.finditer(f"""'[^']*'|"[^"]*"|{separator}""", text):
        if match[0] == separator:
            parts.append(text[start : match.start()].strip())
            start = match.end()
    return [*parts, text[start:].strip()]


def unquoted(text: str) -> str:
    if text[:1] not in ("'", '"'):
        return text
    if len(text) < 2 or text[-1] != text[0]:
        raise Refused(-102)
    return text[1:-1].replace(text[0] * 2, text[0])


def quoted_list(items: Iterable[object], if_empty: str = "") -> str:
    return '"' + (",".join(map(str, items)) or if_empty).replace('"', '""') + '"'


def binary_block(values: ArrayLike, kind: str, byte_order: str) -> bytes:
    """An IEEE 488.2 definite-length block. `kind` is NumPy's, such as `f8`; the order `NORM` is big-endian."""
    with np.errstate(over="ignore"):
        payload = np.asarray(values).astype((">" if byte_order == "NORM" else "<") + kind).tobytes()
    return f"#{len(str(len(payload)))}{len(payload)}".encode() + payload
