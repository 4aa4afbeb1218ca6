"""A database on a PostgreSQL server, which several benches can share."""

import math
import re
from collections.abc import Collection
from typing import Any

from sqlalchemy import URL, ColumnElement, Connection, Text, create_engine, event, literal_column
from sqlalchemy.exc import ArgumentError

from schottkylab.core.errors import InputError, SchottkyLabError, StorageError
from schottkylab.db import schema
from schottkylab.db.backends.base import NEVER_CHANGED, ONLY_SELECT, Access, Backend, fetch_listing
from schottkylab.db.listing import Listing

_SCHEMA_LOCK = int.from_bytes(b"schottky")
_INTERRUPTED = "schottkylab.interrupted"
"""A setting through which `query` tells the `runs` view which runs have lost their process."""
_CAUSES = {
    "55P03": "it is locked by another program; close that program or let it finish",
    "53100": "the server's disk is full; free some space",
    "25006": "it is read-only",
}
_MISTYPED = re.compile(r'(database|role) ".*" does not exist|invalid connection option|no schema has been selected')
_SERVER_FAULTS = ("08", "53", "55P03", "57", "58", "XX")
"""How the SQLSTATE codes begin that are no fault of the query."""
_STARTS_AS_QUERY = re.compile(r"(?:\s|\(|--[^\n]*+|/\*.*?\*/)*+(select|with|values|table)\b", re.IGNORECASE | re.DOTALL)


class Postgres(Backend):
    run_state = literal_column(
        f"CASE WHEN run.id::text = ANY(string_to_array(current_setting('{_INTERRUPTED}', true), ','))"
        " THEN 'interrupted' ELSE run.state END",
        Text,
    )
    point_rows = "json_array_elements(d.points_json::json) WITH ORDINALITY AS p"
    point_number = "p.ordinality - 1"
    point_value = "replace(p.value ->> {0}, '9e999', 'Infinity')::float8"

    def __init__(self, url: URL, access: Access) -> None:
        self.name = URL.create("postgresql", host=url.host, port=url.port, database=url.database).render_as_string()
        self._access = access
        hidden = [each for key, values in url.normalized_query.items() if "pass" in key.lower() for each in values]
        self._passwords = sorted(filter(None, [url.password, *hidden]), key=len, reverse=True)
        try:
            self.engine = create_engine(
                url.update_query_dict({**_network_limits(access.lock_timeout), **url.query}),
                pool_pre_ping=True,
                client_encoding="utf8",
            )
        except ImportError:
            raise InputError('PostgreSQL needs its driver: pip install "psycopg[binary]"') from None
        except ArgumentError as error:
            raise InputError(f"the database URL cannot be used: {self._cause(error)}") from None
        event.listen(self.engine, "connect", self._configure)

    def _configure(self, driver: Any, _record: object) -> None:
        driver.execute(
            f"SET lock_timeout = {max(round(self._access.lock_timeout * 1000), 1)};"
            " SET TIME ZONE 'UTC'; SET extra_float_digits = 3;"
            " SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'"
        )
        driver.commit()

    def _begin(self, connection: Connection) -> None:
        if self._access.mode == "read":
            connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")

    def prepare_to_write(self) -> None:
        """A server needs nothing."""

    def lock_schema(self, connection: Connection) -> None:
        connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_SCHEMA_LOCK})")

    def create_triggers(self, connection: Connection) -> None:
        connection.exec_driver_sql(
            "CREATE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql"
            f" AS $$ BEGIN RAISE EXCEPTION '{NEVER_CHANGED}'; END $$"
        )
        for table in schema.APPEND_ONLY:
            connection.exec_driver_sql(
                f"CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON {table.name}"
                " EXECUTE FUNCTION refuse_change()"
            )

    def drop_triggers(self, connection: Connection) -> None:
        connection.exec_driver_sql("DROP FUNCTION IF EXISTS refuse_change CASCADE")

    def matches(self, column: ColumnElement[str], pattern: str) -> ColumnElement[bool]:
        return column.like(re.sub(r"[%_/]", r"/\g<0>", pattern).replace("*", "%"), escape="/")

    def query(self, connection: Connection, text: str, interrupted: Collection[int]) -> Listing:
        import psycopg

        if not _STARTS_AS_QUERY.match(text) or "\x00" in text:
            raise InputError(ONLY_SELECT)
        driver = connection.connection.driver_connection
        assert driver is not None
        try:
            driver.execute("SELECT set_config(%s, %s, true)", (_INTERRUPTED, ",".join(map(str, interrupted))))
            # A read-only transaction still lets a superuser call functions that write the server's files.
            driver.execute(
                "SELECT set_config('search_path', quote_ident(current_schema), true),"
                " set_config('role', 'pg_read_all_data', true) WHERE current_setting('is_superuser') = 'on'"
            )
            # The server declares a cursor only for a single statement that changes no row.
            with driver.cursor("query") as cursor:
                return fetch_listing(cursor.execute(text))
        except (psycopg.Error, UnicodeError) as error:
            raise self._explain_query(error) from None
        finally:
            # Dropping the connection undoes whatever else the query did, such as taking a lock.
            connection.invalidate()
            connection.rollback()

    def _explain_query(self, error: Exception) -> SchottkyLabError:
        import psycopg

        code = getattr(error, "sqlstate", None)
        if code.startswith(_SERVER_FAULTS) if code else isinstance(error, psycopg.OperationalError):
            return self._explain(error)
        cause = self._cause(error)
        writes = code == "25006" or any(
            sign in cause for sign in ("multiple commands", "DECLARE CURSOR", "INTO is not")
        )
        return InputError(ONLY_SELECT if writes else f"the query failed: {cause}")

    def _explain(self, error: BaseException) -> SchottkyLabError:
        cause = _CAUSES.get(getattr(error, "sqlstate", "")) or self._cause(error)
        kind = InputError if _MISTYPED.search(str(error)) else StorageError
        return kind(f"cannot {self._access.verb} the database {self.name}: {cause}")

    def _cause(self, error: BaseException) -> str:
        message = str(error)
        for password in self._passwords:
            message = message.replace(password, "***")
        return " ".join(message.partition("\n")[0].split())


def _network_limits(timeout: float) -> dict[str, str]:
    """Options of libpq that bound the wait for a server that has gone silent."""
    seconds = max(math.ceil(timeout), 2)
    return {
        "connect_timeout": str(seconds),
        "keepalives_idle": str(seconds),
        "keepalives_interval": "2",
        "keepalives_count": "5",
        "tcp_user_timeout": str((seconds + 10) * 1000),
    }
