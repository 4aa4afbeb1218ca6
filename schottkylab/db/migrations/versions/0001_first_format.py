"""The first format. Like every released migration, this file never changes."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

_TIME = sa.DateTime(timezone=True)


def upgrade() -> None:
    _devices()
    _runs()
    _logs()
    _measurements()
    _analyses()
    for table, columns in {
        "batch": "device_id",
        "instrument": "run_id",
        "event": "run_id",
        "chuck_reading": "run_id",
        "measurement": "run_id stored_at",
        "analysis": "device_id run_id",
        "parameter": "analysis_id name",
    }.items():
        for column in columns.split():
            op.create_index(f"ix_{table}_{column}", table, [column])
    content = ["temperature_k", "setpoint_k", "kind", "structure", "bias_v", "bias_a"]
    op.create_index("ix_measurement_by_device", "measurement", ["device_id", *content])
    op.create_index("ix_measurement_by_temperature", "measurement", content)


def _required(kind: Any, names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name in names.split()]


def _optional(kind: Any, names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind) for name in names.split()]


def _link(table: str, *, nullable: bool = False) -> sa.Column[int]:
    return sa.Column(f"{table}_id", sa.Integer, sa.ForeignKey(f"{table}.id"), nullable=nullable)


def _numbered_table(name: str, *items: sa.schema.SchemaItem) -> None:
    op.create_table(name, sa.Column("id", sa.Integer, primary_key=True), *items)


def _devices() -> None:
    _numbered_table(
        "device", *_required(sa.Text, "name"), *_optional(sa.Text, "lot wafer die"), sa.UniqueConstraint("name")
    )
    _numbered_table("device_tag", _link("device"), *_required(sa.Text, "tag"), sa.UniqueConstraint("device_id", "tag"))
    _numbered_table(
        "batch",
        _link("device"),
        *_required(_TIME, "started_at"),
        *_required(sa.Text, "software_version settings notices known_ids"),
    )


def _runs() -> None:
    _numbered_table(
        "run",
        _link("batch"),
        *_required(sa.Text, "uuid state"),
        *_optional(sa.Text, "cause"),
        *_optional(_TIME, "ended_at"),
        *_required(sa.Text, "host"),
        *_required(sa.Integer, "pid"),
        *_required(sa.Double, "process_start"),
        *_required(_TIME, "heartbeat_at"),
        *_required(sa.Text, "plan bench"),
        sa.UniqueConstraint("batch_id"),
        sa.UniqueConstraint("uuid"),
        sa.CheckConstraint("state IN ('running', 'done', 'stopped', 'failed', 'interrupted')", name="state"),
    )
    op.create_table(
        "step",
        _link("run"),
        *_required(sa.Integer, "number"),
        *_required(sa.Text, "label"),
        *_required(sa.Double, "estimate_s"),
        *_optional(_TIME, "done_at"),
        sa.PrimaryKeyConstraint("run_id", "number"),
    )


def _logs() -> None:
    for name, columns in {
        "instrument": _required(sa.Text, "role identity"),
        "event": [*_required(sa.Text, "code message"), *_optional(sa.Integer, "step"), *_required(sa.Text, "data")],
        "chuck_reading": _optional(sa.Double, "temperature_k setpoint_k"),
    }.items():
        _numbered_table(name, _link("run"), *_required(_TIME, "time"), *columns)


def _measurements() -> None:
    _numbered_table(
        "measurement",
        _link("device"),
        _link("batch"),
        _link("run", nullable=True),
        *_optional(sa.Integer, "step"),
        *_required(_TIME, "stored_at"),
        *_required(sa.Text, "kind structure"),
        *_optional(sa.Double, "temperature_k setpoint_k bias_v bias_a measured_v measured_a frequency_hz"),
        *_required(sa.Integer, "points flagged"),
        *_required(sa.Text, "name"),
        *_optional(sa.Text, "source_file source_sha256"),
        sa.ForeignKeyConstraint(["run_id", "step"], ["step.run_id", "step.number"]),
    )
    op.create_table(
        "measurement_data",
        sa.Column("id", sa.Integer, sa.ForeignKey("measurement.id"), primary_key=True, autoincrement=False),
        *_required(sa.Text, "fields metadata"),
        *_optional(sa.LargeBinary, "voltage current capacitance conductance frequency s flags"),
        *_optional(sa.Text, "points_json"),
    )


def _analyses() -> None:
    _numbered_table(
        "analysis",
        _link("device"),
        _link("run", nullable=True),
        *_required(_TIME, "analysed_at"),
        *_required(sa.Text, "software_version settings warnings skipped details"),
    )
    _numbered_table(
        "parameter",
        _link("analysis"),
        *_required(sa.Text, "method name"),
        *_required(sa.Double, "value"),
        *_optional(sa.Double, "uncertainty systematic"),
        *_required(sa.Text, "unit"),
        *_optional(sa.Double, "temperature_k bias_v bias_a frequency_hz"),
        *_required(sa.Text, "conditions budget"),
    )
