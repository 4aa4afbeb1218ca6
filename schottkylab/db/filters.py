"""What a listing can be narrowed by, given as text from a command line or as values from Python."""

import math
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Annotated, Any, NamedTuple, Self

from pydantic import PlainValidator

from schottkylab.core.config import AnyCase, Name, OneOrMore, Table, validate
from schottkylab.core.errors import InputError
from schottkylab.core.measurement import Kind, Structure
from schottkylab.core.quantities import parse_any
from schottkylab.db.dates import period
from schottkylab.db.schema import MAX_ID

_ONE_TEMPERATURE_K = 1.0
_TEMPERATURE_END_K = 0.5
"""A chuck set to 300 K may read 300.04 K, and still belongs to a range that ends at 300 K."""
_BIAS_FRACTION = 1e-3
_BIAS_ROUNDING = 1e-15


class Span(NamedTuple):
    """Both ends are included, and None is an open end."""

    low: Any
    high: Any
    unit: str | None = None


def _span(value: object, read: Callable[[object], Span]) -> Span:
    """From one value, "low..high" or (low, high). `read` gives what a single value covers."""
    ends = [end.strip() or None for end in value.split("..")] if isinstance(value, str) and ".." in value else value
    if not isinstance(ends, list | tuple):
        return read(value)
    if len(ends) != 2 or ends[0] is ends[1] is None or "..." in str(value):
        raise InputError(f"{value!r} is not a range: write low..high, where one end may be left out")
    low, high = (Span(None, None) if end is None else read(end) for end in ends)
    if low.unit and high.unit and low.unit != high.unit:
        raise InputError(f"the ends of {value!r} have different units")
    if low.low is not None and high.high is not None and low.low > high.high:
        raise InputError(f"{value!r} runs backwards: put the lower end first")
    return Span(low.low, high.high, low.unit or high.unit)


def _quantity(value: object, *units: str) -> Span:
    if not isinstance(value, Real) or isinstance(value, bool):
        number, unit = parse_any(value, units)
        return Span(number, number, unit)
    if math.isnan(value):
        raise InputError("NaN matches nothing: leave the filter out")
    return Span(float(value), float(value))


def _widened(span: Span, margin: Callable[[float], float]) -> Span:
    low, high = (
        end if end is None or math.isinf(end) else end + sign * margin(end)
        for end, sign in ((span.low, -1), (span.high, 1))
    )
    return Span(low, high, span.unit)


def _temperatures(value: object) -> Span:
    span = _span(value, lambda end: _quantity(end, "K"))
    return _widened(span, lambda _: _ONE_TEMPERATURE_K if span.low == span.high else _TEMPERATURE_END_K)


def _biases(value: object) -> Span:
    span = _span(value, lambda end: _quantity(end, "V", "A"))
    return _widened(span, lambda end: abs(end) * _BIAS_FRACTION + _BIAS_ROUNDING)


def _dates(value: object) -> Span:
    return _span(value, lambda end: Span(*period(end)))


def _run(value: object) -> Span:
    text = str(value).strip()
    if not text.isdecimal() or int(text) > MAX_ID:
        raise InputError(f"{value!r} is not a run's number")
    return Span(int(text), int(text))


def _runs(value: object) -> Span:
    return _span(value, _run)


class Filters(Table):
    """All that are given must hold. A bias without a unit, which only Python can pass, is in volts or amperes."""

    run: Annotated[Span, PlainValidator(_runs)] | None = None
    device: Name | None = None
    lot: Name | None = None
    wafer: Name | None = None
    die: Name | None = None
    tag: Annotated[tuple[Name, ...], OneOrMore] = ()
    date: Annotated[Span, PlainValidator(_dates)] | None = None
    kind: Annotated[Kind, AnyCase] | None = None
    structure: Annotated[Structure, AnyCase] | None = None
    temperature: Annotated[Span, PlainValidator(_temperatures)] | None = None
    bias: Annotated[Span, PlainValidator(_biases)] | None = None
    method: Annotated[Name, AnyCase] | None = None
    name: Name | None = None

    @classmethod
    def parse(cls, given: Mapping[str, object], listing: str) -> Self:
        """The filters for this listing. None stands for a filter that was not given."""
        filters = validate(cls, {key: value for key, value in given.items() if value is not None}, "filter")
        for name in ("kind", "structure") if listing == "parameters" else ("method", "name"):
            if getattr(filters, name) is not None:
                raise InputError(f"the filter {name!r} does not apply to {listing}: leave it out")
        return filters
