"""Storing measurements from files, each only once."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, select

from schottkylab.core.measurement import Dataset, Measurement
from schottkylab.core.quantities import format_quantity
from schottkylab.core.results import Notice
from schottkylab.db import devices, measurements
from schottkylab.db.column_types import as_stored
from schottkylab.db.measurements import Origin, Stored
from schottkylab.db.schema import measurement

_CONDITION_UNITS = {"temperature_k": "K", "bias_v": "V", "bias_a": "A", "frequency_hz": "Hz", "z0": "ohm"}


@dataclass(frozen=True)
class ImportSummary:
    added: int
    known: int
    """How many measurements were left out because they are stored already."""
    notices: tuple[Notice, ...] = ()
    """About files that came again, but not as before. Show these to the user."""


def import_datasets(connection: Connection, datasets: Sequence[Dataset]) -> ImportSummary:
    notices: list[Notice] = []
    added = sum(_import(connection, dataset, notices) for dataset in datasets)
    given = sum(len(dataset.measurements) for dataset in datasets)
    return ImportSummary(added, given - added, tuple(dict.fromkeys(notices)))


def _import(connection: Connection, dataset: Dataset, notices: list[Notice]) -> int:
    device_id = devices.register(connection, dataset.device, dataset.labels)
    new, known_ids = _sort_out(dataset, _stored_from_same_files(connection, device_id, dataset), notices)
    if new or not as_stored(dataset.settings).items() <= devices.settings(connection, device_id).items():
        batch_id = devices.add_batch(connection, device_id, dataset.settings, dataset.notices, known_ids)
        measurements.insert(connection, new, Origin(device_id, batch_id))
        if not new:
            notices.append(Notice("new-settings", f"{dataset.device}: the analysis settings were updated"))
    return len(new)


def _stored_from_same_files(connection: Connection, device_id: int, dataset: Dataset) -> Iterator[Stored]:
    imported = (measurement.c.device_id == device_id, measurement.c.run_id.is_(None))
    stored_hashes = set(connection.scalars(select(measurement.c.source_sha256).where(*imported)))
    for sha256 in stored_hashes & {_place(each)[0] for each in dataset.measurements}:
        yield from measurements.load(connection, *imported, measurement.c.source_sha256 == sha256)


def _sort_out(dataset: Dataset, stored: Iterable[Stored], notices: list[Notice]) -> tuple[list[Measurement], list[int]]:
    """The measurements that are new, and the ids under which the others are stored."""
    earlier: dict[tuple[object, bytes], dict[str, int]] = defaultdict(dict)
    for old in stored:
        earlier[_place(old.measurement), _digest(old.measurement)][_conditions(old.measurement)] = old.id
    places = {place for place, _ in earlier}
    new: dict[object, Measurement] = {}
    known_ids = []
    for each in dataset.measurements:
        place, digest, conditions = _place(each), _digest(each), _conditions(each)
        known_as = earlier.get((place, digest))
        if known_as is None:
            # One dataset may list a file twice on purpose, such as one thru for two temperatures.
            new.setdefault((place, digest, conditions), each)
            if place in places and place[0] is not None:
                notices.append(_read_differently(each, dataset.device))
        elif conditions in known_as:
            known_ids.append(known_as[conditions])
        else:
            notices.append(_other_conditions(each, dataset.device, next(iter(known_as))))
    return list(new.values()), known_ids


def _read_differently(each: Measurement, device: str) -> Notice:
    message = f"{each.label} was imported for {device} before, but gave other numbers this time, which were added"
    return Notice("read-differently", message)


def _other_conditions(each: Measurement, device: str, stored_as: str) -> Notice:
    message = (
        f"{each.label} is already stored for {device} as ({stored_as}) and was not stored again as"
        f" ({_conditions(each)}); to use the new conditions, import it under another device name"
    )
    return Notice("other-conditions", message)


def _place(each: Measurement) -> tuple[Any, Any]:
    source = measurements.source(each)
    return source.get("sha256"), source.get("index")


def _digest(each: Measurement) -> bytes:
    digest = hashlib.sha256()
    for name, content in measurements.array_bytes(each).items():
        digest.update(name.encode() + (content or b""))
    return digest.digest()


def _conditions(each: Measurement) -> str:
    units = {name: unit for name, unit in _CONDITION_UNITS.items() if name != "z0" or each.ports}
    numbers = ((getattr(each, name), unit) for name, unit in units.items())
    quantities = (format_quantity(number, unit, digits=9) for number, unit in numbers if number is not None)
    return ", ".join(filter(None, (each.structure, each.open_kind, *quantities)))
