"""Putting stored measurements together as the dataset of a device."""

from collections.abc import Sequence

from sqlalchemy import ColumnElement, Connection, select

from schottkylab.core.measurement import Dataset
from schottkylab.core.results import Notice
from schottkylab.db import devices, measurements
from schottkylab.db.measurements import Stored
from schottkylab.db.repeats import keep_latest
from schottkylab.db.schema import batch, measurement
from schottkylab.db.search import Conditions


def assemble(connection: Connection, device_id: int, conditions: Conditions, *, for_analysis: bool) -> Dataset:
    """The device's measurements that meet the conditions, with the settings and notices that came with them."""
    batches = connection.execute(select(batch).where(batch.c.device_id == device_id).order_by(batch.c.id)).all()
    # A folder that is imported again with one more sweep is one import, not a repeat of its old sweeps.
    came_again = {known: row.id for row in batches for known in row.known_ids}

    def load(*conditions: ColumnElement[bool]) -> list[Stored]:
        found = measurements.load(connection, measurement.c.device_id == device_id, *conditions)
        return [each._replace(batch_id=came_again.get(each.id, each.batch_id)) for each in found]

    stored = load(*conditions)
    matched_batches = {each.batch_id for each in stored}
    settings = (row.settings for row in batches if row.id in matched_batches or not conditions)
    superseded: list[Notice] = []
    if for_analysis:
        companions = _companions(stored, load(measurement.c.structure != "dut")) if conditions else []
        stored, superseded = keep_latest(sorted(stored + companions, key=lambda each: each.id))
    used_batches = {each.batch_id for each in stored}
    notices = dict.fromkeys(Notice(**notice) for row in batches if row.id in used_batches for notice in row.notices)
    name, labels = devices.describe(connection, device_id)
    return Dataset(
        device=name,
        measurements=tuple(each.measurement for each in stored),
        settings={key: value for table in settings for key, value in table.items()},
        labels=labels,
        notices=(*notices, *superseded),
    )


def _companions(matches: Sequence[Stored], structures: Sequence[Stored]) -> list[Stored]:
    """The other structures of the same kinds: from the same runs and imports, or else from the device's others."""
    kinds = {each.measurement.kind for each in matches}
    batches, matched = {each.batch_id for each in matches}, {each.id for each in matches}
    at_hand = {_role(each) for each in structures if each.batch_id in batches}
    others = (each for each in structures if each.id not in matched and each.measurement.kind in kinds)
    return [each for each in others if each.batch_id in batches or _role(each) not in at_hand]


def _role(each: Stored) -> tuple[str, str]:
    return each.measurement.kind, each.measurement.structure
