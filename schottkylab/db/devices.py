"""Devices with their labels, and the batches of measurements that belong to them."""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import Connection, bindparam, select, text

from schottkylab.core.errors import InputError
from schottkylab.core.measurement import Labels
from schottkylab.core.results import Notice
from schottkylab.core.version import __version__
from schottkylab.db.column_types import Words
from schottkylab.db.schema import batch, device, device_tag

_ADD_IF_NEW = text("INSERT INTO device (name) VALUES (:name) ON CONFLICT DO NOTHING").bindparams(
    bindparam("name", type_=Words)
)
_MAX_NAME_LENGTH = 500


def register(connection: Connection, name: str, labels: Labels) -> int:
    """The device's id. It is added if new, and gains the labels that it lacks."""
    if not name.strip() or max(map(len, (name, *labels.tags))) > _MAX_NAME_LENGTH:
        raise InputError(f"a device needs a name, and names and tags have at most {_MAX_NAME_LENGTH} characters")
    connection.execute(_ADD_IF_NEW, {"name": name})
    # The lock keeps two imports of one file apart, but lets a run go on adding measurements.
    known = connection.execute(select(device).where(device.c.name == name).with_for_update(key_share=True)).one()
    for label in ("lot", "wafer", "die"):
        old, new = getattr(known, label), getattr(labels, label)
        if new is None or new == old:
            continue
        if old is not None:
            # Two diodes that share a name would be analysed as one.
            raise InputError(
                f"the device {name!r} is already stored with {label} {old!r}, not {new!r}:"
                " correct the label, or give this device a name of its own"
            )
        connection.execute(device.update().where(device.c.id == known.id).values({label: new}))
    old_tags = _tags(connection, known.id) if labels.tags else ()
    if new_tags := [tag for tag in dict.fromkeys(labels.tags) if tag not in old_tags]:
        connection.execute(device_tag.insert(), [{"device_id": known.id, "tag": tag} for tag in new_tags])
    return known.id


def find(connection: Connection, name: str) -> int:
    found = connection.scalar(select(device.c.id).where(device.c.name == name))
    if found is None:
        names = {each.casefold(): each for each in connection.scalars(select(device.c.name))}
        close = difflib.get_close_matches(name.casefold(), names, n=1)
        cure = f"did you mean {names[close[0]]!r}?" if close else "`query measurements` shows what is stored"
        raise InputError(f"there is no device {name!r} in the database; {cure}")
    return found


def describe(connection: Connection, device_id: int) -> tuple[str, Labels]:
    row = connection.execute(select(device).where(device.c.id == device_id)).one()
    return row.name, Labels(row.lot, row.wafer, row.die, _tags(connection, device_id))


def _tags(connection: Connection, device_id: int) -> tuple[str, ...]:
    query = select(device_tag.c.tag).where(device_tag.c.device_id == device_id).order_by(device_tag.c.id)
    return tuple(connection.scalars(query))


def add_batch(
    connection: Connection,
    device_id: int,
    settings: Mapping[str, Any],
    notices: Sequence[Notice] = (),
    known_ids: Sequence[int] = (),
) -> int:
    row = {
        "device_id": device_id,
        "started_at": datetime.now(UTC),
        "software_version": __version__,
        "settings": settings,
        "notices": [asdict(notice) for notice in notices],
        "known_ids": known_ids,
    }
    return connection.execute(batch.insert().returning(batch.c.id), row).scalar_one()


def settings(connection: Connection, device_id: int) -> dict[str, Any]:
    """The analysis settings of all the device's runs and imports. For each key the latest wins."""
    tables = connection.scalars(select(batch.c.settings).where(batch.c.device_id == device_id).order_by(batch.c.id))
    return {key: value for table in tables for key, value in table.items()}
