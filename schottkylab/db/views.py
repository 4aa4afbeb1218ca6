"""The documented views. The listings are made from the same statements, so both always agree."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, TypeAlias

from sqlalchemy import ColumnElement, Dialect, Select, Table, func, literal_column, select

from schottkylab.db.schema import (
    analysis,
    batch,
    chuck_reading,
    device,
    device_tag,
    event,
    instrument,
    measurement,
    measurement_data,
    parameter,
    run,
    step,
)

if TYPE_CHECKING:
    from schottkylab.db.backends.base import Backend

Query: TypeAlias = "Select[*tuple[Any, ...]]"

_DEVICE = (device.c.name.label("device"), device.c.lot, device.c.wafer, device.c.die)
# SQLAlchemy 2.0 would leave a plain string here as a parameter, which a view cannot have.
_COMMA: Any = literal_column("', '")
_TAGS = (
    select(func.aggregate_strings(device_tag.c.tag, _COMMA))
    .where(device_tag.c.device_id == device.c.id)
    .scalar_subquery()
    .label("tags")
)
_POINT_COLUMNS = {
    "iv": {"voltage_v": 0, "current_a": 1},
    "cv": {"voltage_v": 0, "capacitance_f": 1, "conductance_s": 3},
}
"""Each reading's place in a row of `points_json`. The flags are at 2."""


def _columns(table: Table, names: str) -> list[ColumnElement[Any]]:
    return [table.c[name] for name in names.split()]


def _of_run(table: Table, names: str) -> Query:
    return select(table.c.run_id.label("run"), *_columns(table, names))


def runs(state: ColumnElement[str]) -> Query:
    """`state` is passed in because the stored one stays "running" when a process dies."""
    steps = select(func.count()).where(step.c.run_id == run.c.id)
    return select(
        run.c.id,
        *_DEVICE,
        _TAGS,
        state.label("state"),
        steps.where(step.c.done_at.is_not(None)).scalar_subquery().label("steps_done"),
        steps.scalar_subquery().label("steps"),
        batch.c.started_at,
        *_columns(run, "ended_at cause host heartbeat_at"),
        batch.c.software_version,
    ).select_from(run.join(batch).join(device))


DEVICES: Query = select(*_DEVICE, _TAGS)

MEASUREMENTS: Query = select(
    measurement.c.id,
    *_DEVICE,
    measurement.c.run_id.label("run"),
    *_columns(measurement, "step kind structure name temperature_k setpoint_k bias_v bias_a measured_v measured_a"),
    *_columns(measurement, "frequency_hz points flagged stored_at source_file source_sha256"),
).select_from(measurement.join(device))

PARAMETERS: Query = select(
    *_DEVICE,
    *_columns(parameter, "method name value uncertainty systematic unit temperature_k bias_v bias_a frequency_hz"),
    analysis.c.id.label("analysis"),
    analysis.c.run_id.label("run"),
    analysis.c.analysed_at,
).select_from(parameter.join(analysis).join(device))


def latest_analysis(*conditions: ColumnElement[bool]) -> ColumnElement[bool]:
    """Whether an analysis is its device's latest among those that meet the conditions."""
    latest = select(func.max(analysis.c.id)).where(*conditions).group_by(analysis.c.device_id)
    return analysis.c.id.in_(latest.correlate(None))


def runs_view(state: ColumnElement[str], dialect: Dialect) -> str:
    return _as_sql(runs(state).add_columns(run.c.uuid, run.c.plan, run.c.bench), dialect)


def definitions(backend: "Backend") -> Iterator[tuple[str, str]]:
    """Each view's name and SELECT."""
    parameters = PARAMETERS.add_columns(parameter.c.budget)
    portable = {
        "devices": DEVICES,
        "tags": select(device.c.name.label("device"), device_tag.c.tag).select_from(device.join(device_tag)),
        "steps": _of_run(step, "number label estimate_s done_at"),
        "instruments": _of_run(instrument, "time role identity"),
        "events": _of_run(event, "time step code message data"),
        "chuck_readings": _of_run(chuck_reading, "time temperature_k setpoint_k"),
        "measurements": MEASUREMENTS,
        "measurement_metadata": select(measurement_data.c.id.label("measurement"), measurement_data.c.metadata),
        "analyses": select(
            analysis.c.id,
            device.c.name.label("device"),
            analysis.c.run_id.label("run"),
            *_columns(analysis, "analysed_at software_version settings warnings skipped details"),
        ).select_from(analysis.join(device)),
        "parameters": parameters,
        "latest_parameters": parameters.where(latest_analysis()),
    }
    dialect = backend.engine.dialect
    yield from ((name, _as_sql(query, dialect)) for name, query in portable.items())
    yield "runs", runs_view(backend.run_state, dialect)
    yield from ((f"{kind}_points", _points_view(kind, backend)) for kind in _POINT_COLUMNS)


def _as_sql(query: Query, dialect: Dialect) -> str:
    return str(query.compile(dialect=dialect, compile_kwargs={"literal_binds": True}))


def _points_view(kind: str, backend: "Backend") -> str:
    readings = ", ".join(f"{backend.point_value.format(at)} AS {name}" for name, at in _POINT_COLUMNS[kind].items())
    frequency = "m.frequency_hz, " if kind == "cv" else ""
    return f"""
        SELECT m.id AS measurement, device.name AS device, m.run_id AS run, m.structure, m.temperature_k, {frequency}
            {backend.point_number} AS point, {readings}, CAST({backend.point_value.format(2)} AS INTEGER) AS flags
        FROM measurement AS m
        JOIN device ON device.id = m.device_id
        JOIN measurement_data AS d ON d.id = m.id
        CROSS JOIN {backend.point_rows}
        WHERE m.kind = '{kind}'"""
