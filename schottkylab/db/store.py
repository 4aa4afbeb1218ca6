"""Writing to the database."""

import uuid
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

from sqlalchemy import Connection, Table, bindparam, select

from schottkylab.core.errors import InputError, StorageError
from schottkylab.core.measurement import Dataset, Labels, Measurement
from schottkylab.core.record import ChuckReading, Event, RunState, StepRecord
from schottkylab.core.results import Results
from schottkylab.core.version import __version__
from schottkylab.db import analyses, devices, importing, ownership, runs
from schottkylab.db import measurements as stored_measurements
from schottkylab.db.backends.base import Access
from schottkylab.db.database import Database
from schottkylab.db.importing import ImportSummary
from schottkylab.db.measurements import Origin
from schottkylab.db.schema import chuck_reading, event, instrument, run, step
from schottkylab.db.versions import open_current

_UPDATE_RUN = run.update().where(run.c.id == bindparam("run"))
_THIS_STEP = (step.c.run_id == bindparam("run"), step.c.number == bindparam("step"))
_MARK_DONE = step.update().where(*_THIS_STEP, step.c.done_at.is_(None))


class Store:
    """A database open for writing. Each call is one transaction, which is on the disk when the call returns.

    A database that is locked for more than `lock_timeout` seconds, full or out of reach raises `StorageError`. The
    call may then be tried again.
    """

    def __init__(self, db: str | Path, *, create: bool = True, lock_timeout: float = 10.0) -> None:
        self._backend = open_current(db, Access("create" if create else "write", lock_timeout))
        self._origins: dict[int, Origin] = {}
        self._owned_uuids: dict[int, str] = {}
        self.read = Database(db)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.read.close()
        self._backend.close()

    def start_run(
        self,
        *,
        device: str,
        labels: Labels,
        plan: str,
        bench: str,
        steps: Sequence[StepRecord],
        settings: Mapping[str, Any],
        attachments: Sequence[Measurement],
    ) -> int:
        """Add a run that this process owns. `attachments` are the networks that the analysis settings name."""
        run_uuid = str(uuid.uuid4())
        with self._backend.transaction() as connection:
            device_id = devices.register(connection, device, labels)
            batch_id = devices.add_batch(connection, device_id, settings)
            row = {"batch_id": batch_id, "uuid": run_uuid, "plan": plan, "bench": bench, **_running_here()}
            run_id: int = connection.execute(run.insert().returning(run.c.id), row).scalar_one()
            _append(connection, step, run_id, [vars(each) for each in steps])
            stored_measurements.insert(connection, attachments, Origin(device_id, batch_id, run_id))
        self._owned_uuids[run_id] = run_uuid
        return run_id

    def claim_run(self, run_id: int, *, bench: str | None = None) -> None:
        """Take over an unfinished run. A new `bench` text replaces the old, which is kept in an event."""
        with self._backend.transaction() as connection:
            runs.find(connection, run_id)
            # Of two processes that resume at once, the second waits here and then sees the first as the owner.
            connection.execute(select(run.c.id).where(run.c.id == run_id).with_for_update(key_share=True))
            before = runs.find(connection, run_id)
            if before.state == "done":
                raise InputError(f"run {run_id} is done: there is nothing to resume")
            if before.state == "running" and run_id not in ownership.interrupted(connection):
                raise InputError(
                    f"run {run_id} is still going, as process {before.pid} on {before.host}: stop it first"
                )
            bench = before.bench if bench is None else bench
            _update_run(connection, run_id, bench=bench, **_running_here())
            _log(connection, run_id, _claim_events(before, bench), ())
        self._owned_uuids[run_id] = before.uuid
        ownership.given_up.discard(before.uuid)

    def record_instruments(self, run_id: int, identities: Mapping[str, str]) -> None:
        """Note which instrument has each role. Earlier entries stay in the `instruments` view."""
        now = datetime.now(UTC)
        rows = [{"time": now, "role": role, "identity": identity} for role, identity in identities.items()]
        with self._backend.transaction() as connection:
            _update_run(connection, run_id)
            _append(connection, instrument, run_id, rows)

    def log(self, run_id: int, *, events: Sequence[Event] = (), chuck: Sequence[ChuckReading] = ()) -> None:
        """Add to the run's record. Even with nothing to add, it shows other computers that the run lives."""
        with self._backend.transaction() as connection:
            _update_run(connection, run_id)
            _log(connection, run_id, events, chuck)

    def finish_step(
        self,
        run_id: int,
        number: int,
        measurements: Sequence[Measurement],
        *,
        events: Sequence[Event] = (),
        chuck: Sequence[ChuckReading] = (),
    ) -> bool:
        """Store a step's data together with its done mark. If it is done already, store nothing and return False."""
        this_step = {"run": run_id, "step": number}
        with self._backend.transaction() as connection:
            origin = self._origin(connection, run_id)._replace(step=number)
            _update_run(connection, run_id)
            if not connection.execute(_MARK_DONE, this_step | {"done_at": datetime.now(UTC)}).rowcount:
                if connection.scalar(select(step.c.number).where(*_THIS_STEP), this_step) is None:
                    raise InputError(f"run {run_id} has no step {number}")
                return False
            stored_measurements.insert(connection, measurements, origin)
            _log(connection, run_id, events, chuck)
        return True

    def end_run(self, run_id: int, state: RunState, cause: str | None = None) -> None:
        try:
            with self._backend.transaction() as connection:
                _update_run(connection, run_id, state=state, cause=cause, ended_at=datetime.now(UTC))
        except StorageError:
            # A notebook's process lives on, and must still be able to resume.
            if run_id in self._owned_uuids:
                ownership.given_up.add(self._owned_uuids[run_id])
            raise

    def import_datasets(self, datasets: Sequence[Dataset]) -> ImportSummary:
        """Store all of them or none. What a device already has from a file of the same content is left out."""
        with self._backend.transaction() as connection:
            return importing.import_datasets(connection, datasets)

    def save_results(self, results: Results | Sequence[Results], *, run_id: int | None = None) -> None:
        """Store each as a new analysis of its device; with `run_id`, as an analysis of that run."""
        with self._backend.transaction() as connection:
            analysed = None if run_id is None else runs.find(connection, run_id)
            for each in [results] if isinstance(results, Results) else results:
                if analysed and each.device not in ("", analysed.device):
                    raise InputError(f"run {run_id} measured {analysed.device!r}, not {each.device!r}")
                device_id = analysed.device_id if analysed else devices.register(connection, each.device, Labels())
                analyses.insert(connection, each, device_id, run_id)

    def _origin(self, connection: Connection, run_id: int) -> Origin:
        if run_id not in self._origins:
            row = runs.find(connection, run_id)
            self._origins[run_id] = Origin(row.device_id, row.batch_id, run_id)
        return self._origins[run_id]


def _running_here() -> dict[str, Any]:
    now = datetime.now(UTC)
    return {"state": "running", "cause": None, "ended_at": None, "heartbeat_at": now, **ownership.this_process()}


def _claim_events(before: Any, bench: str) -> list[Event]:
    """What a resume overwrites in the run's row is kept in these."""
    now = datetime.now(UTC)
    state = "interrupted" if before.state == "running" else before.state
    message = f"resumed after the run ended as {state}{f': {before.cause}' if before.cause else ''}"
    data = {"state": state, "cause": before.cause, "host": before.host, "software_version": __version__}
    events = [Event(now, "resumed", message, data=data)]
    if bench != before.bench:
        events.append(Event(now, "bench-changed", "the bench file was replaced", data={"old_bench": before.bench}))
    return events


def _update_run(connection: Connection, run_id: int, **columns: Any) -> None:
    """Every update is also a heartbeat."""
    if not connection.execute(_UPDATE_RUN, {"run": run_id, "heartbeat_at": datetime.now(UTC), **columns}).rowcount:
        raise InputError(f"there is no run {run_id}")


def _log(connection: Connection, run_id: int, events: Sequence[Event], chuck: Sequence[ChuckReading]) -> None:
    _append(connection, event, run_id, [vars(each) for each in events])
    _append(connection, chuck_reading, run_id, [vars(each) for each in chuck])


def _append(connection: Connection, table: Table, run_id: int, rows: Sequence[Mapping[str, Any]]) -> None:
    if rows:
        connection.execute(table.insert(), [{"run_id": run_id, **row} for row in rows])
