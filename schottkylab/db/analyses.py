"""`Results` to rows and back."""

from dataclasses import asdict, fields
from datetime import UTC, datetime

from sqlalchemy import ColumnElement, Connection, select

from schottkylab.core.results import Parameter, Results
from schottkylab.core.version import __version__
from schottkylab.db.schema import analysis, device, parameter

_SEARCHED_CONDITIONS = ("temperature_k", "bias_v", "bias_a", "frequency_hz")


def insert(connection: Connection, results: Results, device_id: int, run_id: int | None) -> None:
    record = {
        "device_id": device_id,
        "run_id": run_id,
        "analysed_at": datetime.now(UTC),
        "software_version": __version__,
        "settings": results.settings,
        "details": results.details,
        "warnings": [asdict(notice) for notice in results.warnings],
        "skipped": [asdict(skip) for skip in results.skipped],
    }
    analysis_id = connection.execute(analysis.insert().returning(analysis.c.id), record).scalar_one()
    rows = [
        {"analysis_id": analysis_id, **vars(each), **{name: each.conditions.get(name) for name in _SEARCHED_CONDITIONS}}
        for each in results.parameters
    ]
    if rows:
        connection.execute(parameter.insert(), rows)


def latest(connection: Connection, *conditions: ColumnElement[bool]) -> Results | None:
    query = select(analysis, device.c.name.label("device")).join(device).where(*conditions)
    record = connection.execute(query.order_by(analysis.c.id.desc()).limit(1)).mappings().first()
    if record is None:
        return None
    parameters = select(*(parameter.c[field.name] for field in fields(Parameter)))
    rows = connection.execute(parameters.where(parameter.c.analysis_id == record["id"]).order_by(parameter.c.id))
    return Results.from_dict({**record, "parameters": rows.mappings().all()})
