"""A `Measurement` to rows and back.

The arrays are stored as little-endian bytes, which are exact and quick. I-V and C-V points are stored a second time as
one JSON text that the views unfold, since a row for each point would make writing and reading many times slower.
"""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np
from pydantic_core import to_json
from sqlalchemy import ColumnElement, Connection, select

from schottkylab.core.measurement import Measurement
from schottkylab.db.schema import device, measurement, measurement_data

_ARRAY_TYPES = {
    "voltage": "<f8",
    "current": "<f8",
    "capacitance": "<f8",
    "conductance": "<f8",
    "frequency": "<f8",
    "s": "<c16",
    "flags": "<i8",
}
_NUMBERS = ("temperature_k", "setpoint_k", "bias_v", "bias_a", "measured_v", "measured_a", "frequency_hz")
_INSERT = measurement.insert()
_INSERT_DATA = measurement_data.insert()
_SELECT = (
    select(
        device.c.name,
        *measurement.c["batch_id", "points"],
        *measurement_data.c["id", "fields", "metadata", *_ARRAY_TYPES],
    )
    .select_from(measurement.join(measurement_data).join(device))
    .order_by(measurement.c.id)
)


class Origin(NamedTuple):
    """The columns that say where a measurement came from."""

    device_id: int
    batch_id: int
    run_id: int | None = None
    step: int | None = None


class Stored(NamedTuple):
    id: int
    batch_id: int
    device: str
    measurement: Measurement


def insert(connection: Connection, measurements: Sequence[Measurement], origin: Origin) -> None:
    shared = origin._asdict() | {"stored_at": datetime.now(UTC)}
    for each in measurements:
        key = connection.execute(_INSERT, shared | _search_columns(each)).inserted_primary_key
        assert key is not None
        connection.execute(_INSERT_DATA, {"id": key[0], **_data_columns(each)})


def load(connection: Connection, *conditions: ColumnElement[bool]) -> list[Stored]:
    """The measurements that meet the conditions, oldest first."""
    rows = connection.execute(_SELECT.where(*conditions)).mappings()
    return [Stored(row["id"], row["batch_id"], row["name"], _rebuild(row)) for row in rows]


def source(each: Measurement) -> Mapping[str, Any]:
    """The `file`, `sha256` and `index` of an imported measurement."""
    found = each.metadata.get("source")
    return found if isinstance(found, Mapping) else {}


def array_bytes(each: Measurement) -> dict[str, bytes | None]:
    arrays = {name: getattr(each, name).astype(dtype).tobytes() or None for name, dtype in _ARRAY_TYPES.items()}
    return arrays if each.flags.any() else arrays | {"flags": None}


def _search_columns(each: Measurement) -> dict[str, Any]:
    numbers = {name: getattr(each, name) for name in _NUMBERS}
    return {
        # SQLite turns NaN into NULL, while PostgreSQL would sort it above every number.
        **{name: None if number is None or np.isnan(number) else float(number) for name, number in numbers.items()},
        "kind": each.kind,
        "structure": each.structure,
        "name": each.name,
        "points": len(each),
        "flagged": int(np.count_nonzero(each.flags)),
        "source_file": source(each).get("file"),
        "source_sha256": source(each).get("sha256"),
    }


def _data_columns(each: Measurement) -> dict[str, Any]:
    fields = {name: getattr(each, name) for name in ("kind", "structure", "name", "z0", "open_kind", *_NUMBERS)}
    return {"fields": fields, "metadata": each.metadata, "points_json": _points_json(each), **array_bytes(each)}


def _points_json(each: Measurement) -> str | None:
    """Rows of [voltage, current or capacitance, flags, conductance if measured], in JSON that any parser takes."""
    if each.kind == "sparams":
        return None
    arrays = (each.voltage, each.current if each.kind == "iv" else each.capacitance, each.flags, each.conductance)
    # pydantic writes floats ten times as fast as the json module does.
    text = to_json(list(zip(*(array.tolist() for array in arrays if array.size), strict=True))).decode()
    if "N" in text or "I" in text:
        return text.replace("NaN", "null").replace("Infinity", "9e999")
    return text


def _rebuild(row: Mapping[Any, Any]) -> Measurement:
    arrays: dict[str, Any] = {
        name: np.frombuffer(row[name], dtype) for name, dtype in _ARRAY_TYPES.items() if row[name]
    }
    if "s" in arrays:
        ports = round((arrays["s"].size / row["points"]) ** 0.5)
        arrays["s"] = arrays["s"].reshape(-1, ports, ports)
    return Measurement(**row["fields"], **arrays, metadata=row["metadata"])
