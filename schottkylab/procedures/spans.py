"""A plan's ways to give values: one, a list, or `{ from, to }` with `step`, `points` or `per_decade`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
from pydantic import BeforeValidator

from schottkylab.core.errors import InputError
from schottkylab.core.quantities import Quantity, format_quantity, parse_any, parse_quantity

MAX_POINTS = 100_001
_SPACINGS = ("step", "points", "per_decade")


@dataclass(frozen=True)
class Span:
    """Either `step` or `per_decade` is set."""

    start: float
    stop: float
    unit: str
    points: int
    step: float | None = None
    per_decade: int | None = None

    def values(self) -> list[float]:
        spaced = np.geomspace if self.per_decade else np.linspace
        # Rounded, so that a step of 0.1 gives 0.3 and exactly 0.
        floor = 0.0 if self.per_decade else 1e-9 * max(abs(self.start), abs(self.stop))
        return [
            float(f"{each:.12g}") if abs(each) > floor else 0.0 for each in spaced(self.start, self.stop, self.points)
        ]


def parse_span(table: object, units: tuple[str, ...]) -> Span:
    keys = {str(key).lower(): value for key, value in table.items()} if isinstance(table, Mapping) else {}
    if unknown := [key for key in keys if key not in ("from", "to", *_SPACINGS)]:
        raise InputError(f"unknown key {unknown[0]!r}; a range has from, to, and one of {', '.join(_SPACINGS)}")
    if "from" not in keys or "to" not in keys or len(keys) != 3:
        raise InputError(
            f"write a range as {{ from = ..., to = ..., step = ... }}, or with {' or '.join(_SPACINGS[1:])}"
        )
    start, unit = parse_any(keys["from"], units)
    stop = parse_quantity(keys["to"], unit)
    if start == stop:
        raise InputError("from and to are the same")
    if "per_decade" in keys:
        if start * stop <= 0:
            raise InputError("a logarithmic range cannot touch or cross zero")
        per_decade = _count(keys["per_decade"], "per_decade", least=1)
        points = round(abs(math.log10(stop / start)) * per_decade) + 1
        return Span(start, stop, unit, _count(max(points, 2), "the number of points"), per_decade=per_decade)
    width = abs(stop - start)
    points = _count(keys["points"], "points") if "points" in keys else _points_for(width, keys["step"], unit)
    return Span(start, stop, unit, points, step=float(f"{width / (points - 1):.12g}"))


def _points_for(width: float, written: object, unit: str) -> int:
    step = abs(parse_quantity(written, unit, difference=True))
    if step * MAX_POINTS < width:
        raise InputError(f"a step of {written} gives more than {MAX_POINTS} points")
    if abs(width / step - round(width / step)) > 1e-6 or step > width * (1 + 1e-6):
        raise InputError(f"a step of {written} does not divide the {format_quantity(width, unit)} between from and to")
    return round(width / step) + 1


def _count(value: object, name: str, least: int = 2) -> int:
    if isinstance(value, bool) or not isinstance(value, int) or not least <= value <= MAX_POINTS:
        raise InputError(f"{name} must be a whole number from {least} to {MAX_POINTS}")
    return value


def parse_values(written: object, units: tuple[str, ...]) -> tuple[Quantity, ...]:
    values: list[Quantity] = []
    for item in written if isinstance(written, list) else [written]:
        if isinstance(item, Mapping):
            span = parse_span(item, units)
            values += [Quantity(value, span.unit) for value in span.values()]
        else:
            values.append(parse_any(item, units))
        if len(values) > MAX_POINTS:
            raise InputError(f"this gives more than {MAX_POINTS} values")
    if not values:
        raise InputError("the list is empty")
    return tuple(values)


def span_in(*units: str) -> BeforeValidator:
    return BeforeValidator(partial(parse_span, units=units))


def values_in(*units: str) -> BeforeValidator:
    return BeforeValidator(partial(parse_values, units=units))
