"""Dates as people type them."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta

from schottkylab.core.errors import InputError

_MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_TICK = timedelta(microseconds=1)


def period(value: object) -> tuple[datetime, datetime]:
    """The first and last instant of a month, day, minute or second. Without a zone, it is taken as UTC."""
    try:
        start, length = _start_and_length(value)
        start = start.astimezone(UTC) if start.tzinfo else start.replace(tzinfo=UTC)
        return start, start + (length - _TICK)
    except InputError:
        raise
    except (ValueError, OverflowError):
        raise InputError(f"{str(value)!r} is not a date: write it like 2026-12-01 or 2026-12-01T18:30") from None


def _start_and_length(value: object) -> tuple[datetime, timedelta]:
    if isinstance(value, datetime):
        return value, _TICK
    text = str(value).strip()
    if month := re.fullmatch(r"(\d{4})[-/](\d\d?)", text):
        start = datetime(int(month[1]), int(month[2]), 1, tzinfo=UTC)
        return start, (start + timedelta(days=31)).replace(day=1) - start
    if time := re.match(r"\d{4}-\d\d-\d\d[Tt ]\d\d:\d\d(:\d\d)?(\.\d)?", text):
        length = _TICK if time[2] else timedelta(seconds=1 if time[1] else 60)
        return datetime.fromisoformat(text.upper()), length
    day = _day(text)
    return datetime(day.year, day.month, day.day, tzinfo=UTC), timedelta(days=1)


def _day(text: str) -> date:
    with suppress(ValueError):
        return date.fromisoformat(text)
    first, second, third = re.split(r"[-/.,\s]+", text.lower())
    if re.fullmatch(r"\d{4}", first):
        return date(int(first), _month(second), int(third))
    if not re.fullmatch(r"\d{4}", third):
        raise ValueError("a year has four digits")
    readings = set()
    for month, day in ((first, second), (second, first)):
        with suppress(ValueError):
            readings.add(date(int(third), _month(month), int(day)))
    if len(readings) > 1:
        raise InputError(f"{text!r} may be {' or '.join(map(str, sorted(readings)))}: write the one you mean")
    (only,) = readings
    return only


def _month(word: str) -> int:
    named = (number for number, name in enumerate(_MONTH_NAMES, 1) if len(word) >= 3 and name.startswith(word))
    return next(named, None) or int(word)
