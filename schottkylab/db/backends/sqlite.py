"""A database in one file, with a write-ahead log that is synced at every commit."""

import os
import sqlite3
import time
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from urllib.parse import quote

from sqlalchemy import ColumnElement, Connection, NullPool, QueuePool, create_engine

from schottkylab.core.errors import InputError, SchottkyLabError, StorageError
from schottkylab.db import ownership, schema, views
from schottkylab.db.backends.base import NEVER_CHANGED, ONLY_SELECT, Access, Backend, fetch_listing
from schottkylab.db.listing import Listing

_CAUSES = {
    sqlite3.SQLITE_BUSY: "it is locked by another program; close that program or let it finish",
    sqlite3.SQLITE_FULL: "the disk is full; free some space",
    sqlite3.SQLITE_READONLY: "it or its folder is read-only",
    sqlite3.SQLITE_CANTOPEN: "it or its -wal and -shm files cannot be opened; is the folder read-only?",
    sqlite3.SQLITE_IOERR: "the disk reports an error; it may be full or disconnected",
    sqlite3.SQLITE_CORRUPT: "the file is damaged; restore a backup, or try .recover in the sqlite3 shell",
}
_READING_ACTIONS = (sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ, sqlite3.SQLITE_FUNCTION, sqlite3.SQLITE_RECURSIVE)
_RETRY_S = 0.01
_STEPS_BETWEEN_SIGNAL_CHECKS = 100_000


class Sqlite(Backend):
    run_state = schema.run.c.state
    point_rows = "json_each(d.points_json) AS p"
    point_number = "p.key"
    point_value = "json_extract(p.value, '$[{0}]')"

    def __init__(self, path: Path, access: Access) -> None:
        _check_path(path, access)
        self.name = str(path)
        self._path = path.resolve()
        self.missing = not path.exists()
        self._access = access
        self._file: os.stat_result | None = None
        """The file that is being written."""
        self._unlocked_read_of: int | None = None
        """The file's modification time, during a read in a read-only folder, where no lock keeps writers off."""
        if access.mode == "read":
            # Holding nothing between reads lets the writer tidy its log away, and lets Windows move the file.
            self.engine = create_engine("sqlite://", creator=self._connect_reader, poolclass=NullPool)
        else:
            self.engine = create_engine("sqlite://", creator=self._connect_writer, poolclass=QueuePool)

    def _connect(self, options: str, *pragmas: str) -> sqlite3.Connection:
        location = quote(os.fsencode(self._path.as_posix()), safe="/:")
        connection = sqlite3.connect(
            f"file://{'' if location.startswith('/') else '/'}{location}?{options}",
            uri=True,
            timeout=self._access.lock_timeout,
            isolation_level=None,
            check_same_thread=False,
        )
        try:
            for pragma in pragmas:
                connection.execute(f"PRAGMA {pragma}").fetchall()
        except BaseException:
            connection.close()
            raise
        return connection

    def _connect_writer(self) -> sqlite3.Connection:
        may_create = self._access.mode == "create" and self._file is None
        # Without fullfsync, macOS leaves a commit in the drive's cache.
        return self._connect(
            f"mode={'rwc' if may_create else 'rw'}", "foreign_keys=1", "synchronous=FULL", "fullfsync=1"
        )

    def _connect_reader(self) -> sqlite3.Connection:
        _check_path(self._path, self._access)
        if Path(f"{self._path}-wal").exists():
            return self._connect("mode=ro")
        # With no log, nobody is writing. `mode=ro` would leave -wal and -shm files behind, or fail where it cannot.
        if os.access(self._path, os.W_OK):
            try:
                return self._connect("mode=rw", "query_only=1", "schema_version")
            except sqlite3.Error as error:
                if _code(error) not in (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN):
                    raise
        self._unlocked_read_of = self._path.stat().st_mtime_ns
        return self._connect("mode=ro&immutable=1")

    @contextmanager
    def transaction(self) -> Iterator[Connection]:
        self._unlocked_read_of = None
        with super().transaction() as connection:
            yield connection
        if self._unlocked_read_of is not None and self._unlocked_read_of != self._path.stat().st_mtime_ns:
            raise StorageError(f"{self.name} changed while it was being read: try again")

    def _begin(self, connection: Connection) -> None:
        if self._file is not None and not _is_same_file(self._path, self._file):
            # SQLite would go on writing into a file that nobody can open again.
            raise StorageError(f"cannot write to {self.name}: it was moved or deleted while in use; put it back")
        connection.exec_driver_sql("BEGIN" if self._access.mode == "read" else "BEGIN IMMEDIATE")

    def prepare_to_write(self) -> None:
        deadline = time.monotonic() + self._access.lock_timeout
        while self._file is None:
            try:
                self._pragma("journal_mode=WAL")
                self._file = self._path.stat()
            except sqlite3.Error as error:
                # SQLite does not wait for this lock, which two programs that create one file both want.
                if _code(error) != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                    raise self._explain(error) from None
                time.sleep(_RETRY_S)

    def close(self) -> None:
        if self._file is not None:
            # Leave everything in the main file even while somebody reads, since people copy that file alone.
            with suppress(sqlite3.Error):
                self._pragma("wal_checkpoint(PASSIVE)")
        super().close()

    def _pragma(self, pragma: str) -> None:
        with closing(self.engine.raw_connection()) as connection, closing(connection.cursor()) as cursor:
            cursor.execute(f"PRAGMA {pragma}")

    def lock_schema(self, connection: Connection) -> None:
        """A writer's transaction already has the file to itself."""

    def create_triggers(self, connection: Connection) -> None:
        for table in schema.APPEND_ONLY:
            # INSERT OR REPLACE deletes a row without firing the trigger on DELETE.
            replacing = f"WHEN EXISTS (SELECT 1 FROM {table.name} WHERE id = NEW.id)"
            for action, when in (("UPDATE", ""), ("DELETE", ""), ("INSERT", replacing)):
                connection.exec_driver_sql(
                    f"CREATE TRIGGER {table.name}_{action.lower()} BEFORE {action} ON {table.name} {when}"
                    f" BEGIN SELECT RAISE(ABORT, '{NEVER_CHANGED}'); END"
                )

    def drop_triggers(self, connection: Connection) -> None:
        for table in schema.APPEND_ONLY:
            for action in ("update", "delete", "insert"):
                connection.exec_driver_sql(f"DROP TRIGGER IF EXISTS {table.name}_{action}")

    def matches(self, column: ColumnElement[str], pattern: str) -> ColumnElement[bool]:
        return column.bool_op("GLOB")(pattern.replace("[", "[[]").replace("?", "[?]"))

    def query(self, connection: Connection, text: str, interrupted: Collection[int]) -> Listing:
        driver = connection.connection.driver_connection
        assert driver is not None
        # A temporary view lives in this connection alone, where it hides the stored one of the same name.
        driver.execute("PRAGMA query_only=0")
        driver.execute(f"CREATE TEMP VIEW runs AS {views.runs_view(ownership.state(interrupted), connection.dialect)}")
        driver.execute("PRAGMA query_only=1")
        # The first use of these declares a table, which the authorizer would take for a write.
        driver.execute("SELECT 1 FROM json_each('[]'), json_tree('[]')").fetchall()
        driver.set_authorizer(
            lambda action, *_: sqlite3.SQLITE_OK if action in _READING_ACTIONS else sqlite3.SQLITE_DENY
        )
        # Python notices Ctrl-C only while Python code runs.
        driver.set_progress_handler(lambda: 0, _STEPS_BETWEEN_SIGNAL_CHECKS)
        try:
            with closing(driver.execute(text)) as cursor:
                return fetch_listing(cursor)
        except (sqlite3.Error, UnicodeError) as error:
            raise self._explain_query(error) from None
        finally:
            driver.set_authorizer(None)

    def _explain_query(self, error: Exception) -> BaseException:
        code = _code(error)
        if code == sqlite3.SQLITE_INTERRUPT:
            return KeyboardInterrupt()
        if code == sqlite3.SQLITE_AUTH or any(
            sign in str(error) for sign in ("cannot modify", "VACUUM", "one statement")
        ):
            return InputError(ONLY_SELECT)
        return self._explain(error) if code in _CAUSES else InputError(f"the query failed: {error}")

    def _explain(self, error: BaseException) -> SchottkyLabError:
        if _code(error) == sqlite3.SQLITE_NOTADB:
            return InputError(f"{self.name} is not a database: check the path")
        return StorageError(f"cannot {self._access.verb} the database {self.name}: {_CAUSES.get(_code(error), error)}")


def _code(error: BaseException) -> int:
    """SQLite's primary result code, or 0."""
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


def _is_same_file(path: Path, known: os.stat_result) -> bool:
    try:
        return os.path.samestat(path.stat(), known)
    except OSError:
        return False


def _check_path(path: Path, access: Access) -> None:
    try:
        exists, is_file, has_folder = path.exists(), path.is_file(), path.parent.is_dir()
    except OSError as error:
        raise InputError(f"cannot open the database {path}: {error.strerror}") from None
    if exists and not is_file:
        raise InputError(f"{path} is not a file: name the database itself, such as {path / 'lab.db'}")
    if not exists and access.mode != "create" and not access.missing_ok:
        raise InputError(f"there is no database at {path}: check the path")
    if not has_folder:
        raise InputError(f"cannot create {path}: there is no folder {path.parent}")
    if exists and access.mode != "read" and not os.access(path, os.W_OK):
        # SQLite would open it for reading, and fail only when the first result is due.
        raise StorageError(f"cannot write to the database {path}: it is read-only")
