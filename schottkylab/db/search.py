"""From filters to SQL."""

from typing import Any, TypeAlias

from sqlalchemy import ColumnElement, Connection, Table, and_, exists, func, or_, select

from schottkylab.db import ownership, views
from schottkylab.db.backends.base import Backend
from schottkylab.db.filters import Filters, Span
from schottkylab.db.schema import analysis, batch, device, device_tag, measurement, parameter, run

Conditions: TypeAlias = list[ColumnElement[bool]]


class Search:
    """The conditions and statements that one set of filters stands for."""

    def __init__(self, filters: Filters, backend: Backend) -> None:
        self.filters = filters
        self._backend = backend

    def runs(self, connection: Connection) -> views.Query:
        query = views.runs(ownership.state(ownership.interrupted(connection))).where(
            *self._on_device(), *_within(run.c.id, self.filters.run), *_within(batch.c.started_at, self.filters.date)
        )
        if content := self._on_content():
            query = query.where(exists().where(measurement.c.run_id == run.c.id, *content))
        return query.order_by(run.c.id)

    def devices(self) -> views.Query:
        measured = exists().where(measurement.c.device_id == device.c.id, *self.on_measurement())
        return views.DEVICES.where(*self._on_device(), measured).order_by(device.c.id)

    def measurements(self) -> views.Query:
        return views.MEASUREMENTS.where(self.matching_measurement()).order_by(measurement.c.id)

    def matching_measurement(self) -> ColumnElement[bool]:
        """Finds the ids first, which an index alone can do, so that only the matching rows are read."""
        ids = select(measurement.c.id).where(*self.on_measurement())
        if of_device := self._on_device():
            ids = ids.where(measurement.c.device_id.in_(select(device.c.id).where(*of_device).correlate(None)))
        return measurement.c.id.in_(ids.correlate(None))

    def parameters(self, *, latest: bool) -> views.Query:
        filters = self.filters
        analyses = [*_within(analysis.c.run_id, filters.run), *_within(analysis.c.analysed_at, filters.date)]
        # The "+ 0" stops SQLite from scanning the table in order where an index and a sort are quicker.
        return views.PARAMETERS.where(
            *self._on_device(),
            *([views.latest_analysis(*analyses)] if latest else analyses),
            *self._equal(parameter, "method", "name"),
            *_within(parameter.c.temperature_k, filters.temperature),
            *self._on_bias(parameter),
        ).order_by(parameter.c.id + 0)

    def _on_device(self) -> Conditions:
        conditions = self._equal(device, "lot", "wafer", "die")
        conditions += [
            device.c.id.in_(select(device_tag.c.device_id).where(device_tag.c.tag == tag)) for tag in self.filters.tag
        ]
        if (name := self.filters.device) is None:
            return conditions
        if "*" not in name:
            return [*conditions, device.c.name == name]
        # A device that has a star in its name can still be asked for alone.
        other = device.alias()
        is_a_name = exists().where(other.c.name == name)
        return [*conditions, self._backend.matches(device.c.name, name), or_(device.c.name == name, ~is_a_name)]

    def on_measurement(self) -> Conditions:
        return [
            *_within(measurement.c.run_id, self.filters.run),
            *_within(measurement.c.stored_at, self.filters.date),
            *self._on_content(),
        ]

    def _on_content(self) -> Conditions:
        return [*self._equal(measurement, "kind", "structure"), *self._on_bias(measurement), *self._on_temperature()]

    def _on_temperature(self) -> Conditions:
        read, asked, span = measurement.c.temperature_k, measurement.c.setpoint_k, self.filters.temperature
        if span is None or self._on_device():
            return _within(func.coalesce(read, asked), span)
        # The same, spelled so that the temperature's index serves. SQLite would prefer it even to the device's.
        return [or_(and_(*_within(read, span)), and_(read.is_(None), *_within(asked, span)))]

    def _on_bias(self, table: Table) -> Conditions:
        if (span := self.filters.bias) is None:
            return []
        columns = {"V": table.c.bias_v, "A": table.c.bias_a}
        return [or_(*(and_(*_within(column, span)) for unit, column in columns.items() if span.unit in (None, unit)))]

    def _equal(self, table: Table, *names: str) -> Conditions:
        return [table.c[name] == wanted for name in names if (wanted := getattr(self.filters, name)) is not None]


def _within(column: ColumnElement[Any], span: Span | None) -> Conditions:
    if span is None:
        return []
    if span.low is None or span.high is None:
        return [column <= span.high if span.low is None else column >= span.low]
    return [column.between(span.low, span.high)]
