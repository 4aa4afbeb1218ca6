"""A run's way into the database. What the database will not take goes into a file, and `resume` brings it home."""

import json
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from schottkylab.core.clock import Clock
from schottkylab.core.errors import StorageError
from schottkylab.core.measurement import Measurement
from schottkylab.core.record import ChuckReading, Event, RunRecord, RunState
from schottkylab.core.text import write_text
from schottkylab.db.store import Store
from schottkylab.procedures.progress import Watcher

_FLUSH_EVERY_S = 5.0


class Journal:
    """Events and chuck readings wait in memory for a `flush`, so that a slow database never prolongs a bias."""

    def __init__(self, store: Store, record: RunRecord, clock: Clock, watcher: Watcher, spares: Sequence[Path]) -> None:
        self.run = record.id
        self.step: int | None = None
        self._store = store
        self._clock = clock
        self._watcher = watcher
        self._rescue_files = [folder / f"schottkylab-rescue-{record.uuid}.json" for folder in spares]
        self._events: list[Event] = []
        self._chuck: list[ChuckReading] = []
        self._unstored: dict[int, Sequence[Measurement]] = {}
        self._flushed = time.monotonic()
        # Chuck readings are dated in bench time, which on a simulated bench runs ahead of the calendar.
        self._origin = max([datetime.now(UTC), *(each.time for each in record.chuck)]) - timedelta(seconds=clock.now())

    def event(self, code: str, message: str, data: Mapping[str, Any] | None = None) -> None:
        self.note(code, message, data)
        with suppress(Exception):
            self._watcher.event(self._events[-1])

    def note(self, code: str, message: str, data: Mapping[str, Any] | None = None) -> None:
        """An event that the watcher is not told of, for when a source may be on: a terminal can block."""
        self._events.append(Event(datetime.now(UTC), code, message, self.step, data or {}))

    def chuck_reading(self, temperature: float, setpoint: float) -> None:
        self._chuck.append(ChuckReading(self._origin + timedelta(seconds=self._clock.now()), temperature, setpoint))

    def instruments(self, identities: Mapping[str, str]) -> None:
        self._store.record_instruments(self.run, identities)

    def flush(self) -> None:
        self._store.log(self.run, events=self._events, chuck=self._chuck)
        self._events, self._chuck, self._flushed = [], [], time.monotonic()

    def flush_if_due(self) -> None:
        if time.monotonic() - self._flushed > _FLUSH_EVERY_S:
            self.flush()

    def finish_step(self, number: int, measurements: Sequence[Measurement]) -> None:
        self._unstored[number] = measurements
        self._store.finish_step(self.run, number, measurements, events=self._events, chuck=self._chuck)
        self._events, self._chuck = [], []
        del self._unstored[number]

    def end(self, state: RunState, cause: str | None) -> Path | None:
        """Store all that is pending. Returns the file that holds it instead, if the database would not."""
        try:
            try:
                for number, measurements in list(self._unstored.items()):
                    self.finish_step(number, measurements)
                self.flush()
            finally:
                self._store.end_run(self.run, state, cause)
        except StorageError:
            return self._write_rescue_file()
        return None

    def recover(self) -> bool:
        """Store what an earlier attempt had to leave in a file. Returns whether there was any."""
        found = [path for path in self._rescue_files if path.exists()]
        for path in found:
            rescued = json.loads(path.read_text(encoding="utf-8"))
            self._events += [Event(**_dated(each)) for each in rescued["events"]]
            self._chuck += [ChuckReading(**_dated(each)) for each in rescued["chuck"]]
            for number, measurements in rescued["steps"].items():
                self.finish_step(int(number), [Measurement.from_dict(each) for each in measurements])
            self.flush()
            path.unlink()
        return bool(found)

    def _write_rescue_file(self) -> Path:
        pending = {
            "events": [asdict(event) for event in self._events],
            "chuck": [asdict(reading) for reading in self._chuck],
            "steps": {number: [each.to_dict() for each in data] for number, data in self._unstored.items()},
        }
        for path in self._rescue_files:
            with suppress(OSError):
                write_text(path, json.dumps(pending, default=datetime.isoformat))
                return path
        raise StorageError("neither the database nor any spare folder can be written. Free some space, then resume")


def _dated(fields: dict[str, Any]) -> dict[str, Any]:
    return fields | {"time": datetime.fromisoformat(fields["time"])}
