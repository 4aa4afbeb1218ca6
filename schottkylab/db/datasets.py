"""Putting stored measurements together as the dataset of a device."""

from collections.abc import Sequence

from sqlalchemy import Connection, select

from schottkylab.core.measurement import Dataset
from schottkylab.core.results import Notice
from schottkylab.db import devices, measurements
from schottkylab.db.measurements import Stored
from schottkylab.db.repeats import keep_latest
from schottkylab.db.schema import batch, measurement
from schottkylab.db.search import Conditions


def assemble(connection: Connection, device_id: int, conditions: Conditions, *, for_analysis: bool) -> Dataset:
    """The device's measurements that meet the conditions, with the settings and notices that came with them."""
    stored = measurements.load(connection, measurement.c.device_id == device_id, *conditions)
    batches = select(batch.c["id", "settings", "notices"]).where(batch.c.device_id == device_id).order_by(batch.c.id)
    if conditions:
        batches = batches.where(batch.c.id.in_({each.batch_id for each in stored}))
    superseded: list[Notice] = []
    if for_analysis:
        companions = _companions(connection, device_id, stored) if conditions else []
        stored, superseded = keep_latest(sorted(stored + companions, key=lambda each: each.id))
    rows = connection.execute(batches).all()
    used = {each.batch_id for each in stored}
    notices = dict.fromkeys(Notice(**notice) for row in rows if row.id in used for notice in row.notices)
    name, labels = devices.describe(connection, device_id)
    return Dataset(
        device=name,
        measurements=tuple(each.measurement for each in stored),
        settings={key: value for row in rows for key, value in row.settings.items()},
        labels=labels,
        notices=(*notices, *superseded),
    )


def _companions(connection: Connection, device_id: int, matches: Sequence[Stored]) -> list[Stored]:
    """The other structures of the same kinds: from the same runs and imports, or else from the device's others."""
    kinds = {each.measurement.kind for each in matches}
    batches, matched = {each.batch_id for each in matches}, {each.id for each in matches}
    structures = measurements.load(
        connection,
        measurement.c.device_id == device_id,
        measurement.c.structure != "dut",
        measurement.c.kind.in_(kinds),
    )
    at_hand = {_role(each) for each in structures if each.batch_id in batches}
    return [
        each
        for each in structures
        if each.id not in matched and (each.batch_id in batches or _role(each) not in at_hand)
    ]


def _role(each: Stored) -> tuple[str, str]:
    return each.measurement.kind, each.measurement.structure
