"""Reading the record of a run."""

import math
from typing import Any

from sqlalchemy import Connection, Table, func, select

from schottkylab.core.errors import InputError
from schottkylab.core.record import ChuckReading, Event, RunRecord, StepRecord
from schottkylab.db import ownership
from schottkylab.db.schema import MAX_ID, batch, chuck_reading, device, event, instrument, run, step

_RUN = select(
    run, *batch.c["device_id", "started_at", "software_version", "settings"], device.c.name.label("device")
).select_from(run.join(batch).join(device))


def find(connection: Connection, run_id: int | None) -> Any:
    """The run's row, with its batch's columns and its device's name. None is the latest run."""
    latest = connection.scalar(select(func.max(run.c.id)))
    if latest is None:
        raise InputError("the database holds no run; imported data is found by its device")
    wanted = latest if run_id is None else int(run_id)
    row = connection.execute(_RUN.where(run.c.id == wanted)).first() if 0 < wanted <= MAX_ID else None
    if row is None:
        raise InputError(f"there is no run {run_id}; the latest is run {latest}")
    return row


def record(connection: Connection, run_id: int | None) -> RunRecord:
    row = find(connection, run_id)

    def rows(table: Table, *columns: str) -> Any:
        return connection.execute(
            select(*table.c[columns]).where(table.c.run_id == row.id).order_by(*table.primary_key)
        )

    return RunRecord(
        id=row.id,
        uuid=row.uuid,
        device=row.device,
        state="interrupted" if row.id in ownership.interrupted(connection) else row.state,
        cause=row.cause,
        plan=row.plan,
        bench=row.bench,
        software_version=row.software_version,
        started_at=row.started_at,
        ended_at=row.ended_at,
        instruments=dict(rows(instrument, "role", "identity").all()),
        steps=tuple(StepRecord(*each) for each in rows(step, "number", "label", "estimate_s", "done_at")),
        events=tuple(Event(*each) for each in rows(event, "time", "code", "message", "step", "data")),
        chuck=tuple(
            ChuckReading(time, _or_nan(temperature), _or_nan(setpoint))
            for time, temperature, setpoint in rows(chuck_reading, "time", "temperature_k", "setpoint_k")
        ),
    )


def latest_unfinished(connection: Connection) -> int | None:
    """A run that is still going comes last: on a shared server it may be another bench's."""
    state = ownership.state(ownership.interrupted(connection))
    return connection.scalar(
        select(run.c.id).where(state != "done").order_by(state == "running", run.c.id.desc()).limit(1)
    )


def _or_nan(number: float | None) -> float:
    return math.nan if number is None else number
