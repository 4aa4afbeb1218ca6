"""The tables. They are private to the package; `views` is what people query. Any change here needs a migration."""

from typing import Any

from sqlalchemy import (
    CheckConstraint,
    Column,
    Double,
    ForeignKey,
    ForeignKeyConstraint,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
)

from schottkylab.db.column_types import Json, Utc, Words

MAX_ID = 2**31 - 1

# Named constraints are what lets a later migration alter them on SQLite.
metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(referred_table_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
        "ck": "ck_%(table_name)s_%(constraint_name)s",
    }
)


def _id() -> Column[int]:
    return Column("id", Integer, primary_key=True)


def _link(name: str, table: str, *, nullable: bool = False) -> Column[int]:
    return Column(name, Integer, ForeignKey(f"{table}.id"), nullable=nullable, index=True)


def _required(name: str, kind: Any) -> Column[Any]:
    return Column(name, kind, nullable=False)


device = Table(
    "device",
    metadata,
    _id(),
    Column("name", Words, nullable=False, unique=True),
    Column("lot", Words),
    Column("wafer", Words),
    Column("die", Words),
)

device_tag = Table(
    "device_tag",
    metadata,
    _id(),
    Column("device_id", Integer, ForeignKey("device.id"), nullable=False),
    _required("tag", Words),
    UniqueConstraint("device_id", "tag"),
)

# One run or one import: measurements that arrived together, with the analysis settings that came with them.
batch = Table(
    "batch",
    metadata,
    _id(),
    _link("device_id", "device"),
    _required("started_at", Utc),
    _required("software_version", Text),
    _required("settings", Json),
    _required("notices", Json),
    # The ids of measurements that came with this import too, but were stored already.
    _required("known_ids", Json),
)

run = Table(
    "run",
    metadata,
    _id(),
    Column("batch_id", Integer, ForeignKey("batch.id"), nullable=False, unique=True),
    Column("uuid", Text, nullable=False, unique=True),
    _required("state", Text),
    Column("cause", Words),
    Column("ended_at", Utc),
    _required("host", Words),
    _required("pid", Integer),
    _required("process_start", Double),
    _required("heartbeat_at", Utc),
    _required("plan", Words),
    _required("bench", Words),
    CheckConstraint("state IN ('running', 'done', 'stopped', 'failed', 'interrupted')", name="state"),
)

step = Table(
    "step",
    metadata,
    Column("run_id", Integer, ForeignKey("run.id"), primary_key=True),
    Column("number", Integer, primary_key=True),
    _required("label", Words),
    _required("estimate_s", Double),
    Column("done_at", Utc),
)

instrument = Table(
    "instrument",
    metadata,
    _id(),
    _link("run_id", "run"),
    _required("time", Utc),
    _required("role", Words),
    _required("identity", Words),
)

event = Table(
    "event",
    metadata,
    _id(),
    _link("run_id", "run"),
    _required("time", Utc),
    _required("code", Words),
    _required("message", Words),
    Column("step", Integer),
    _required("data", Json),
)

chuck_reading = Table(
    "chuck_reading",
    metadata,
    _id(),
    _link("run_id", "run"),
    _required("time", Utc),
    Column("temperature_k", Double),
    Column("setpoint_k", Double),
)

_CONTENT = ("temperature_k", "setpoint_k", "kind", "structure", "bias_v", "bias_a")

# What a search needs and a listing shows. The content is in `measurement_data`.
measurement = Table(
    "measurement",
    metadata,
    _id(),
    Column("device_id", Integer, ForeignKey("device.id"), nullable=False),
    Column("batch_id", Integer, ForeignKey("batch.id"), nullable=False),
    _link("run_id", "run", nullable=True),
    Column("step", Integer),
    Column("stored_at", Utc, nullable=False, index=True),
    _required("kind", Text),
    _required("structure", Text),
    Column("temperature_k", Double),
    Column("setpoint_k", Double),
    Column("bias_v", Double),
    Column("bias_a", Double),
    Column("measured_v", Double),
    Column("measured_a", Double),
    Column("frequency_hz", Double),
    _required("points", Integer),
    _required("flagged", Integer),
    _required("name", Words),
    Column("source_file", Words),
    Column("source_sha256", Words),
    ForeignKeyConstraint(["run_id", "step"], ["step.run_id", "step.number"]),
    # Each of these covers every filter on the content, so that a search reads no row that does not match.
    Index("ix_measurement_by_device", "device_id", *_CONTENT),
    Index("ix_measurement_by_temperature", *_CONTENT),
)

measurement_data = Table(
    "measurement_data",
    metadata,
    Column("id", Integer, ForeignKey("measurement.id"), primary_key=True, autoincrement=False),
    _required("fields", Json),
    _required("metadata", Json),
    Column("voltage", LargeBinary),
    Column("current", LargeBinary),
    Column("capacitance", LargeBinary),
    Column("conductance", LargeBinary),
    Column("frequency", LargeBinary),
    Column("s", LargeBinary),
    Column("flags", LargeBinary),
    # Last, so that SQLite need not read through it to reach the arrays.
    Column("points_json", Text),
)

analysis = Table(
    "analysis",
    metadata,
    _id(),
    _link("device_id", "device"),
    _link("run_id", "run", nullable=True),
    _required("analysed_at", Utc),
    _required("software_version", Text),
    _required("settings", Json),
    _required("warnings", Json),
    _required("skipped", Json),
    _required("details", Json),
)

parameter = Table(
    "parameter",
    metadata,
    _id(),
    _link("analysis_id", "analysis"),
    _required("method", Words),
    Column("name", Words, nullable=False, index=True),
    _required("value", Double),
    Column("uncertainty", Double),
    Column("systematic", Double),
    _required("unit", Words),
    Column("temperature_k", Double),
    Column("bias_v", Double),
    Column("bias_a", Double),
    Column("frequency_hz", Double),
    _required("conditions", Json),
    _required("budget", Json),
)

APPEND_ONLY = (batch, instrument, event, chuck_reading, measurement, measurement_data, analysis, parameter)
"""Triggers refuse to change or delete a row of these."""
