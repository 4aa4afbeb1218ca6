"""What the rest of the package needs from a kind of database."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

from sqlalchemy import ColumnElement, Connection, Engine
from sqlalchemy.exc import DBAPIError

from schottkylab.core.errors import InputError, SchottkyLabError
from schottkylab.db.listing import Listing

MAX_QUERY_ROWS = 5_000_000
ONLY_SELECT = "only one SELECT statement is allowed, since queries are read-only"
NEVER_CHANGED = "stored measurements, logs and analyses are never changed"


@dataclass(frozen=True)
class Access:
    mode: Literal["read", "write", "create"]
    lock_timeout: float = 10.0
    missing_ok: bool = False

    @property
    def verb(self) -> str:
        return "read" if self.mode == "read" else "write to"


class Backend(ABC):
    name: str
    """For messages. It never holds a password."""
    engine: Engine
    missing = False
    """Whether there was no file when it was opened."""

    run_state: ClassVar[ColumnElement[str]]
    """The `state` column of the `runs` view."""
    point_rows: ClassVar[str]
    point_number: ClassVar[str]
    point_value: ClassVar[str]
    """SQL that unfolds `d.points_json` into rows, that counts them from 0, and that takes item {0} of a row."""

    @contextmanager
    def transaction(self) -> Iterator[Connection]:
        """All or nothing for a writer, one snapshot for a reader. The driver's errors become ours."""
        try:
            with self.engine.begin() as connection:
                self._begin(connection)
                yield connection
        except DBAPIError as error:
            raise self._explain(error.orig or error) from None

    def close(self) -> None:
        self.engine.dispose()

    @abstractmethod
    def prepare_to_write(self) -> None:
        """Called once the database is known to be ours or empty."""

    @abstractmethod
    def lock_schema(self, connection: Connection) -> None:
        """Keep others from creating or migrating the tables until this transaction ends."""

    @abstractmethod
    def create_triggers(self, connection: Connection) -> None:
        """Make the append-only tables refuse changes."""

    @abstractmethod
    def drop_triggers(self, connection: Connection) -> None: ...

    @abstractmethod
    def matches(self, column: ColumnElement[str], pattern: str) -> ColumnElement[bool]:
        """A match in which letter case counts and only `*` is special."""

    @abstractmethod
    def query(self, connection: Connection, text: str, interrupted: Collection[int]) -> Listing:
        """Run a user's SELECT and refuse anything else. The `runs` view shows these runs as interrupted."""

    @abstractmethod
    def _begin(self, connection: Connection) -> None: ...

    @abstractmethod
    def _explain(self, error: BaseException) -> SchottkyLabError: ...


def fetch_listing(cursor: Any) -> Listing:
    rows = cursor.fetchmany(MAX_QUERY_ROWS + 1)
    if cursor.description is None:
        raise InputError("the query is empty: write one such as 'SELECT * FROM runs'")
    if len(rows) > MAX_QUERY_ROWS:
        raise InputError(f"the query gives more than {MAX_QUERY_ROWS:,} rows: narrow it with WHERE or LIMIT")
    return Listing(tuple(column[0] for column in cursor.description), rows)
