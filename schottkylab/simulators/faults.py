"""Faults: what goes wrong, at which message, and what becomes of a reply."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple, Self, TypeAlias

from pydantic import Field, model_validator

from schottkylab.core.config import AnyCase, Fraction, Name, Table
from schottkylab.simulators.noise import Noise

Role: TypeAlias = Literal["analyzer", "lcr", "vna", "chuck", "prober"]
FaultKind: TypeAlias = Literal[
    "timeout",
    "late_reply",
    "drop",
    "garbled_block",
    "short_block",
    "error",
    "power_cycle",
    "leftover_settings",
    "chuck_rings",
    "chuck_never_settles",
    "contact_loss",
    "degradation",
]

REPLY_FAULTS = ("timeout", "late_reply", "garbled_block", "short_block")
STATION_FAULTS = ("chuck_rings", "chuck_never_settles", "contact_loss", "degradation")
_STATE_FAULTS = ("error", "power_cycle", "leftover_settings", *STATION_FAULTS)
_BLOCK_HEADER = re.compile(rb"(?:^|;)#([1-9])")


class Fault(Table):
    """One fault. With none of `at`, `command` and `probability`, it strikes as soon as it can."""

    kind: Annotated[FaultKind, AnyCase]
    role: Annotated[Role | None, AnyCase] = None
    """Only messages to this instrument count."""
    command: Name | None = None
    """Only messages that hold this text, in any letter case, count."""
    at: Annotated[int, Field(ge=1, strict=True)] | None = None
    """Strike at the n-th message that counts, from when the fault was given."""
    probability: Annotated[Fraction, Field(le=1)] | None = None
    """Strike each message that counts with this chance."""
    lasting: bool = False

    @model_validator(mode="after")
    def _one_trigger(self) -> Self:
        if self.at is not None and self.probability is not None:
            raise ValueError("give `at` or `probability`, not both")
        return self

    @property
    def is_immediate(self) -> bool:
        """Whether it changes the bench's state without waiting for a message."""
        return self.kind in _STATE_FAULTS and (self.command, self.at, self.probability) == (None, None, None)


class FiredFault(NamedTuple):
    kind: FaultKind
    role: str | None
    message: str | None


@dataclass
class _Armed:
    fault: Fault
    role: str | None
    counted: int = 0
    struck: bool = False


class FaultSchedule:
    """Decides which faults strike each message."""

    def __init__(self, noise: Noise) -> None:
        self._dice = noise.stream("faults")
        self._armed: list[_Armed] = []

    def add(self, fault: Fault) -> None:
        self._armed.append(_Armed(fault, fault.role))

    def clear(self) -> None:
        self._armed.clear()

    def due(self, role: str, message: str) -> list[Fault]:
        return [armed.fault for armed in self._armed if self._strikes(armed, role, message)]

    def _strikes(self, armed: _Armed, role: str, message: str) -> bool:
        fault = armed.fault
        if armed.role not in (None, role) or (fault.command or "").upper() not in message.upper():
            return False
        armed.counted += 1
        if armed.struck and fault.lasting:
            return fault.kind not in STATION_FAULTS
        if fault.probability is None:
            strikes = armed.counted == (fault.at or 1)
        else:
            strikes = self._dice.random() < fault.probability
        if strikes and fault.lasting:
            armed.struck, armed.role = True, role
        return strikes


def spoil(reply: bytes, kinds: Iterable[FaultKind]) -> bytes:
    """What is left of a reply. The harm can always be noticed: no protocol here could reveal one wrong digit."""
    for kind in kinds:
        if kind == "timeout":
            return b""
        if kind == "garbled_block":
            reply = _garbled(reply)
        elif kind == "short_block":
            reply = _cut_short(reply)
    return reply


def _garbled(reply: bytes) -> bytes:
    if header := _BLOCK_HEADER.search(reply):
        return reply[: header.start(1)] + b"~\xfe" + reply[header.end(1) + 1 :]
    text = bytearray(reply.rstrip(b"\r\n"))
    text[::2] = b"\xfe" * len(text[::2])
    return bytes(text) + reply[len(text) :]


def _cut_short(reply: bytes) -> bytes:
    if header := _BLOCK_HEADER.search(reply):
        return reply[: (header.end() + int(header[1]) + len(reply)) // 2 - 1] + b"\n"
    return reply[: len(reply.rstrip(b"\r\n")) // 2]
