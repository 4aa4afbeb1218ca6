"""Curves that are stacked in one table, and told apart by a column of temperatures, frequencies or labels."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from schottkylab.core.arrays import Floats
from schottkylab.core.errors import InputError
from schottkylab.core.measurement import Measurement
from schottkylab.formats.choice import Pick, pick
from schottkylab.formats.reading import Found, Request, check_count, quoted
from schottkylab.formats.table import Column, Table

Rows: TypeAlias = NDArray[np.intp]

_TEMPERATURE_STEP_K = 0.9
_DRIFT_K = 2.0
_FEWEST_ROWS = 3


@dataclass(frozen=True)
class Temperatures:
    values: Floats
    bare: bool
    """With no unit; otherwise in kelvin."""

    def keys(self) -> Floats:
        """One number for each group of readings that lie close together."""
        distinct = np.unique(self.values)
        starts = distinct[1:][np.diff(distinct) > _TEMPERATURE_STEP_K]
        return np.searchsorted(starts, self.values, side="right").astype(np.float64)


def read_temperatures(table: Table, request: Request, curves: int = 1) -> Sequence[Temperatures | None]:
    """For each of the curves that stand side by side: they have a column each, or share one."""
    if request.columns.temperature:
        return [_temperatures(pick(table, request.columns.temperature), table, request)] * curves
    columns = _temperature_columns(table)
    if len(columns) == curves:
        return [_temperatures(Pick(column), table, request) for column in columns]
    if len(columns) > 1:
        request.note(
            "chosen-columns",
            f"the temperature is taken from {quoted(columns[0].title)}; "
            f"for another, use --columns temperature={table.reference(columns[1])}",
        )
    return [_temperatures(Pick(columns[0]), table, request) if columns else None] * curves


def _temperatures(chosen: Pick, table: Table, request: Request) -> Temperatures | None:
    column = chosen.columns[0]
    values, units = table.numbers(column, request)
    bare = not (chosen.unit or column.heading.unit or units)
    values = values if bare else chosen.values(table, "temperature", request)
    return Temperatures(filled_down(values), bare) if np.isfinite(values).any() else None


def _temperature_columns(table: Table) -> list[Column]:
    # A bare T may be the time, which never repeats.
    repeating = [each for each in table.named("T") if len(set(each.cells)) * _FEWEST_ROWS <= len(each.cells)]
    columns = table.with_role("temperature") or [each for each in repeating if each.title == "T"]
    return [each for each in columns if not re.search("(?i)set|ambient|room|target", each.title)] or columns


def filled_down(values: Floats) -> Floats:
    """Spreadsheets often state a condition only in the first row that it holds for."""
    known = np.isfinite(values)
    return values[np.maximum.accumulate(np.where(known, np.arange(len(values)), np.argmax(known)))]


def label_keys(table: Table, request: Request) -> list[Floats]:
    """A number for each label, in columns such as "Run" or "Device"."""
    keys = []
    for column in table.named(r"(device|sample|diode|die|dut|run|sweep|curve|cycle|repeat)[ _]?(id|name|no\.?|#)?"):
        labels, numbers = np.unique(np.array([cell[:100] for cell in column.cells]), return_inverse=True)
        count = int(np.sum(labels != ""))
        if 1 < count <= len(numbers) / _FEWEST_ROWS:
            keys.append(filled_down(np.where(labels[numbers] == "", np.nan, numbers)))
            if re.match("(?i)d|sample", column.title):
                request.note("several-curves", f"its {count} values of {quoted(column.title)} are read as one device")
    return keys


def unnamed_keys(table: Table, voltage: Floats, request: Request) -> list[Floats]:
    """A column of unknown meaning that steps each time the sweep starts again."""
    for column in table.columns:
        if column.heading.role or re.search("(?i)range|status|flag", column.title):
            continue
        starts = np.flatnonzero(np.diff(column.rough, prepend=np.inf) != 0)
        lengths = set(np.diff(starts, append=len(voltage)).tolist())
        if len(starts) > 1 and len(lengths) == 1 and min(lengths) >= _FEWEST_ROWS:
            sweeps = voltage.reshape(len(starts), -1)
            if np.fmin.reduce(sweeps, axis=1).max() < np.fmax.reduce(sweeps, axis=1).min():
                cure = f"if that is the temperature, use --columns temperature={table.reference(column)}[C] or [K]"
                request.note("several-curves", f"read as a curve for each value of {quoted(column.title)}; {cure}")
                return [column.rough]
    return []


def split_rows(keys: list[Floats], count: int) -> list[Rows]:
    """The rows that agree in every key, in order of their first appearance."""
    if not keys:
        return [np.arange(count)]
    _, first, group = np.unique(np.column_stack(keys), axis=0, return_index=True, return_inverse=True)
    check_count(len(first))
    order = np.argsort(first[group.ravel()], kind="stable")
    return np.split(order, np.flatnonzero(np.diff(group.ravel()[order])) + 1)


def found_at(
    measurement: Measurement, temperatures: Temperatures | None, rows: Rows, table: Table, request: Request
) -> Found:
    """A measurement with the temperature of its rows."""
    if temperatures is None:
        return Found(measurement, table.header, part=table.part)
    values = temperatures.values[rows]
    middle = round(float(np.median(values)), 9)
    if np.ptp(values) > _DRIFT_K:
        request.note("temperature-drift", f"the temperature moves by {np.ptp(values):.3g} K within one curve")
    if temperatures.bare:
        return Found(measurement, table.header, middle, table.part)
    if middle <= 0:
        raise InputError(f"line {table.lines[rows[0]]}: {middle:g} K is impossible: check the temperature's unit")
    return Found(measurement.replace(temperature_k=middle), table.header, part=table.part)
