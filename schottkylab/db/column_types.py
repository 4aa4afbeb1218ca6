"""Column types that behave alike on SQLite and PostgreSQL."""

import json
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

import numpy as np
from sqlalchemy import DateTime, Dialect, Text, TypeDecorator


class Utc(TypeDecorator[datetime]):
    """A moment, stored and returned in UTC."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.astimezone(UTC)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and (value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC))


class Words(TypeDecorator[str]):
    """Text from a user or an instrument. A NUL or a lone surrogate, which a database refuses, is spelled out."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: Dialect) -> str | None:
        return value and value.replace("\x00", r"\x00").encode(errors="backslashreplace").decode()


class Json(TypeDecorator[Any]):
    """JSON kept as text, because PostgreSQL's own type refuses NaN."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: Any, dialect: Dialect) -> str:
        return _encode(value)

    def process_result_value(self, value: str | None, dialect: Dialect) -> Any:
        return value and json.loads(value)


def as_stored(value: Any) -> Any:
    """What a `Json` column gives back for this value: tuples have become lists, for one."""
    return json.loads(_encode(value))


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    # Text is better than an error: an odd entry in the metadata must not cost the reading.
    return dict(value) if isinstance(value, Mapping) else str(value)


_encode = json.JSONEncoder(default=_plain, separators=(",", ":")).encode
