"""Which measurements a later run or import has made obsolete."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from schottkylab.core.measurement import Measurement
from schottkylab.core.results import Notice
from schottkylab.db.measurements import Stored

_SAME_TEMPERATURE_K = 1.0
_SAME_SETPOINT_K = 0.25
_STRAY_POLARITY = 0.05
"""A sweep that goes no further to one side than this part of its reach is not a sweep of that side."""
_SHARED_SPAN = 0.5
_LABELS_SHOWN = 3


def keep_latest(stored: Sequence[Stored]) -> tuple[list[Stored], list[Notice]]:
    """Drop each measurement that a later batch repeats. Repeats within one batch all stay."""
    alike: dict[object, dict[int, list[Stored]]] = defaultdict(lambda: defaultdict(list))
    for each in stored:
        alike[_conditions(each.measurement)][each.batch_id].append(each)
    obsolete = set()
    for batches in alike.values():
        later: list[Stored] = []
        # By the last measurement, not by the batch: an old run may have been resumed after a newer one.
        for members in sorted(batches.values(), key=lambda members: -members[-1].id):
            obsolete |= {old.id for old in members if any(_repeats(new.measurement, old.measurement) for new in later)}
            later += [each for each in members if each.id not in obsolete]
    dropped = [each.measurement.label for each in stored if each.id in obsolete]
    return [each for each in stored if each.id not in obsolete], [_notice(dropped)] if dropped else []


def _conditions(each: Measurement) -> object:
    numbers = (each.bias_v, each.bias_a, each.frequency_hz)
    rounded = (None if number is None else f"{round(number, 15) + 0.0:.3e}" for number in numbers)
    return each.kind, each.structure, each.open_kind, each.ports, *rounded


def _repeats(new: Measurement, old: Measurement) -> bool:
    return _same_temperature(new, old) and _covers(new, old)


def _same_temperature(new: Measurement, old: Measurement) -> bool:
    if new.setpoint_k is not None and old.setpoint_k is not None:
        return abs(new.setpoint_k - old.setpoint_k) <= _SAME_SETPOINT_K
    first, second = (each.temperature_k or each.setpoint_k for each in (new, old))
    return first is second if first is None or second is None else abs(first - second) <= _SAME_TEMPERATURE_K


def _covers(new: Measurement, old: Measurement) -> bool:
    """A reverse I-V does not replace a forward one, nor one frequency band another."""
    if old.kind == "iv":
        return _polarities(old) <= _polarities(new)
    (new_low, new_high), (old_low, old_high) = _swept(new), _swept(old)
    return min(new_high, old_high) - max(new_low, old_low) >= _SHARED_SPAN * (old_high - old_low)


def _polarities(each: Measurement) -> set[int]:
    low, high = _swept(each)
    return {sign for sign, reach in ((-1, -low), (1, high)) if reach > _STRAY_POLARITY * max(-low, high)}


def _swept(each: Measurement) -> tuple[float, float]:
    axis = each.frequency if each.kind == "sparams" else each.voltage
    axis = axis[np.isfinite(axis)]
    return (float(axis.min()), float(axis.max())) if axis.size else (0.0, 0.0)


def _notice(labels: Sequence[str]) -> Notice:
    more = f" and {len(labels) - _LABELS_SHOWN} more" if len(labels) > _LABELS_SHOWN else ""
    listed = "; ".join(labels[:_LABELS_SHOWN]) + more
    return Notice("superseded", f"a later run or import repeats these measurements, so they were left out: {listed}")
