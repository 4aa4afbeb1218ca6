"""The record of a run: what was planned, with which instruments, and what happened."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal, TypeAlias

RunState: TypeAlias = Literal["running", "done", "stopped", "failed", "interrupted"]
"""`stopped` by the user or at a prompt, `failed` on a fault, `interrupted` when the process died. All three resume."""


@dataclass(frozen=True)
class StepRecord:
    number: int
    """Counted from 1."""
    label: str
    estimate_s: float
    done_at: datetime | None = None


@dataclass(frozen=True)
class Event:
    time: datetime
    code: str
    message: str
    step: int | None = None
    data: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class ChuckReading:
    time: datetime
    temperature_k: float
    setpoint_k: float


@dataclass(frozen=True, kw_only=True)
class RunRecord:
    """All times are UTC."""

    id: int
    uuid: str
    """Tells this run from those of every other database."""
    device: str
    state: RunState
    cause: str | None
    """Why the run ended before its last step."""
    plan: str
    bench: str
    """The text of the two files."""
    software_version: str
    started_at: datetime
    ended_at: datetime | None
    instruments: Mapping[str, str]
    """Each role's identity, as the instrument gave it."""
    steps: tuple[StepRecord, ...]
    events: tuple[Event, ...]
    chuck: tuple[ChuckReading, ...]

    @property
    def unfinished(self) -> list[StepRecord]:
        return [step for step in self.steps if step.done_at is None]
