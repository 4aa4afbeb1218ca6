"""Storing measurements from files, each only once."""

import hashlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, or_

from schottkylab.core.measurement import Dataset, Measurement
from schottkylab.core.quantities import format_quantity
from schottkylab.core.results import Notice
from schottkylab.db import devices, measurements
from schottkylab.db.column_types import as_stored
from schottkylab.db.schema import measurement

_CONDITION_UNITS = {"temperature_k": "K", "bias_v": "V", "bias_a": "A", "frequency_hz": "Hz", "z0": "ohm"}
_HASHES_PER_QUERY = 500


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
    new = _not_yet_stored(dataset, _stored_from_same_files(connection, device_id, dataset), notices)
    if new or not as_stored(dataset.settings).items() <= devices.settings(connection, device_id).items():
        batch_id = devices.add_batch(connection, device_id, dataset.settings, dataset.notices)
        measurements.insert(connection, new, measurements.Origin(device_id, batch_id))
        if not new:
            notices.append(Notice("new-settings", f"{dataset.device}: the analysis settings were updated"))
    return len(new)


def _stored_from_same_files(connection: Connection, device_id: int, dataset: Dataset) -> list[Measurement]:
    hashes = list({_place(each)[0] for each in dataset.measurements})
    found = []
    for start in range(0, len(hashes), _HASHES_PER_QUERY):
        some = hashes[start : start + _HASHES_PER_QUERY]
        same_file = or_(*(measurement.c.source_sha256 == each for each in some))
        found += measurements.load(
            connection, measurement.c.device_id == device_id, measurement.c.run_id.is_(None), same_file
        )
    return [each.measurement for each in found]


def _not_yet_stored(dataset: Dataset, stored: Sequence[Measurement], notices: list[Notice]) -> list[Measurement]:
    earlier = defaultdict(list)
    for each in stored:
        earlier[_place(each), _digest(each)].append(_conditions(each))
    places = {place for place, _ in earlier}
    # One dataset may list a file twice on purpose, such as one thru for two temperatures.
    new: dict[object, Measurement] = {}
    for each in dataset.measurements:
        place, digest, conditions = _place(each), _digest(each), _conditions(each)
        known_as = earlier.get((place, digest))
        subject = f"{each.label} is already stored for {dataset.device}"
        if known_as is None:
            new.setdefault((place, digest, conditions), each)
            if place in places and place[0] is not None:
                notices.append(Notice("read-differently", f"{subject}, but now gave other numbers, which were added"))
        elif conditions not in known_as:
            message = (
                f"{subject} as ({known_as[0]}) and was not stored again as ({conditions});"
                " to use the new conditions, import it under another device name"
            )
            notices.append(Notice("other-conditions", message))
    return list(new.values())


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
