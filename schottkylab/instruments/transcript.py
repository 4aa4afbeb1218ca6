"""Recording every exchange with the instruments, and running again from the record with no instrument."""

import contextlib
import threading
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Self

import pyvisa
from pymeasure.adapters import Adapter

from schottkylab.core.clock import Clock
from schottkylab.core.errors import BenchError, InputError, InstrumentError, StorageError
from schottkylab.instruments.transcript_format import Entry, Mark, format_entry, format_header, read_transcript

_LONGEST_READABLE_BYTES = 16
_FAILURES = (Mark.OPEN_FAILED, Mark.SEND_FAILED, Mark.RECEIVE_FAILED)


class ReplayMismatch(BenchError):
    """The run did something other than what the transcript holds."""


class _TranscriptClock:
    """The stamp of the latest exchange plus the sleeps since, which is all that a replay can know of the time."""

    def __init__(self, speed: float, sleep: Callable[[float], None]) -> None:
        self.speed = speed
        self._sleep = sleep
        self._now = 0.0

    def now(self) -> float:
        return self._now

    def sleep(self, seconds: float) -> None:
        self._sleep(seconds)
        self._now += max(seconds, 0.0)

    def advance_to(self, stamp: float) -> None:
        self._now = max(self._now, stamp)


class Recorder:
    """Writes a transcript as the run goes. Give the run `clock`, and open its instruments through `connect`.

    If the disk fills, the instruments can still be reached and made safe: the error is raised on leaving.
    """

    def __init__(self, path: Path, clock: Clock) -> None:
        self.clock = _TranscriptClock(clock.speed, clock.sleep)
        self._path, self._bench_clock = Path(path), clock
        self._lock = threading.Lock()
        self._write_error: OSError | None = None
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._file = self._path.open("w", encoding="utf-8", newline="\n")
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from error
        self._append(format_header(clock.speed))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, exception_type: type[BaseException] | None, *_: object) -> None:
        with self._lock, contextlib.suppress(OSError):
            self._file.close()
        if self._write_error and exception_type is None:
            raise StorageError(f"the transcript {self._path} is incomplete: {self._write_error.strerror}")

    def connect(self, role: str, open_real: Callable[[], Adapter]) -> Adapter:
        with self._noting_failure(role, Mark.OPEN_FAILED):
            real = open_real()
        self._note(role, Mark.OPENED)
        return _RecordingAdapter(self, role, real)

    def _note(self, role: str, mark: Mark, text: str = "") -> None:
        with self._lock:
            stamp = round(self._bench_clock.now(), 6)
            self.clock.advance_to(stamp)
            self._append(format_entry(Entry(stamp, role, mark, text)))

    @contextlib.contextmanager
    def _noting_failure(self, role: str, mark: Mark) -> Iterator[None]:
        try:
            yield
        except (InstrumentError, pyvisa.Error, OSError, UnicodeError) as error:
            self._note(role, mark, str(error))
            raise InstrumentError(str(error)) from error

    def _append(self, text: str) -> None:
        if self._write_error or self._file.closed:
            return
        try:
            self._file.write(text)
            self._file.flush()
        except OSError as error:
            self._write_error = error


class _RecordingAdapter(Adapter):
    def __init__(self, recorder: Recorder, role: str, real: Adapter) -> None:
        super().__init__()
        self._recorder, self._role, self.connection = recorder, role, real

    def _write(self, command: str) -> None:
        self._recorder._note(self._role, Mark.SENT, command)
        with self._recorder._noting_failure(self._role, Mark.SEND_FAILED):
            self.connection.write(command)

    def _read(self) -> str:
        with self._recorder._noting_failure(self._role, Mark.RECEIVE_FAILED):
            reply = self.connection.read()
        self._recorder._note(self._role, Mark.RECEIVED, reply)
        return reply

    def _read_bytes(self, count: int, break_on_termchar: bool) -> bytes:
        with self._recorder._noting_failure(self._role, Mark.RECEIVE_FAILED):
            content = self.connection.read_bytes(count, break_on_termchar)
        mark = Mark.RECEIVED if len(content) <= _LONGEST_READABLE_BYTES else Mark.RECEIVED_BINARY
        self._recorder._note(self._role, mark, content.decode("latin-1"))
        return content


class Replayer:
    """Plays the instruments' part from a transcript, faults included. Its `clock` never waits."""

    def __init__(self, path: Path) -> None:
        self._path = Path(path)
        speed, entries = read_transcript(self._path)
        self.clock = _TranscriptClock(speed, lambda seconds: None)
        self._entries = deque(entries)
        self._mismatch: ReplayMismatch | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def connect(self, role: str, open_real: Callable[[], Adapter]) -> Adapter:
        """Takes `open_real` to fit wherever a `Recorder` does, and never calls it."""
        self._take(role, (Mark.OPENED, Mark.OPEN_FAILED), f"connects to the {role}")
        return _ReplayingAdapter(self, role)

    def finish(self) -> None:
        """Raise `ReplayMismatch` if anything differed, or if the transcript holds more than was played."""
        if self._mismatch or self._entries:
            raise self._differs("has ended")

    def _send(self, role: str, command: str) -> None:
        self._take(role, (Mark.SENT,), f"sends {command!r} to the {role}", lambda text: text == command)
        if self._entries and self._entries[0][1].mark is Mark.SEND_FAILED:
            self._take(role, (Mark.SEND_FAILED,), f"sends {command!r} to the {role}")

    def _receive(self, role: str, count: int = -1) -> str:
        marks = (Mark.RECEIVED, Mark.RECEIVED_BINARY, Mark.RECEIVE_FAILED)
        what = "a reply" if count < 0 else f"{count} bytes"
        return self._take(role, marks, f"reads {what} from the {role}", lambda text: count in (-1, len(text)))

    def _take(
        self, role: str, marks: tuple[Mark, ...], action: str, fits: Callable[[str], bool] = lambda text: True
    ) -> str:
        """The text of the next entry, which must be this action. A recorded failure is raised again."""
        entry = self._entries[0][1] if self._entries and not self._mismatch else None
        if not (entry and entry.role == role and entry.mark in marks and (entry.mark in _FAILURES or fits(entry.text))):
            raise self._differs(action)
        self._entries.popleft()
        self.clock.advance_to(entry.stamp)
        if entry.mark in _FAILURES:
            raise InstrumentError(entry.text)
        return entry.text

    def _differs(self, action: str) -> ReplayMismatch:
        if self._mismatch is None:
            recorded = f"{self._path} has ended"
            if self._entries:
                line, entry = self._entries[0]
                text = f"{len(entry.text)} bytes" if entry.mark is Mark.RECEIVED_BINARY else repr(entry.text)
                recorded = f"line {line} of {self._path} has {entry.role} {entry.mark} {text}"
            self._mismatch = ReplayMismatch(f"the run {action},\nbut {recorded}")
        return self._mismatch


class _ReplayingAdapter(Adapter):
    def __init__(self, replayer: Replayer, role: str) -> None:
        super().__init__()
        self._replayer, self._role = replayer, role

    def _write(self, command: str) -> None:
        self._replayer._send(self._role, command)

    def _read(self) -> str:
        return self._replayer._receive(self._role)

    def _read_bytes(self, count: int, break_on_termchar: bool) -> bytes:
        return self._replayer._receive(self._role, count).encode("latin-1")
