"""The format version: recognising a database, creating one, and bringing an older one up to date."""

from pathlib import Path

from sqlalchemy import Column, Connection, MetaData, PrimaryKeyConstraint, String, Table, inspect, select

from schottkylab.core.errors import InputError
from schottkylab.core.version import __version__
from schottkylab.db import schema, views
from schottkylab.db.backends.base import Access, Backend
from schottkylab.db.backends.location import open_backend

REVISIONS = ("0001",)
"""The migrations, oldest first. They are listed so that opening a database need not import Alembic."""
MIGRATIONS = Path(__file__).with_name("migrations")

# Alembic's table, under a name that also tells our databases from those of other programs that use Alembic.
version_table = Table(
    "schottkylab_version",
    MetaData(),
    Column("version_num", String(32), nullable=False),
    PrimaryKeyConstraint("version_num", name="schottkylab_version_pkc"),
)


def open_current(db: str | Path, access: Access) -> Backend:
    """A database in the current format. Only a writer creates or migrates one."""
    revision = _checked_revision(db, access)
    backend = open_backend(db, access)
    if access.mode == "read":
        return backend
    try:
        backend.prepare_to_write()
        if revision != REVISIONS[-1]:
            _make_current(backend)
    except BaseException:
        backend.close()
        raise
    return backend


def _checked_revision(db: str | Path, access: Access) -> str | None:
    """Looks as a reader, so that a file that is not ours stays untouched and a locked one still opens."""
    backend = open_backend(db, Access("read", access.lock_timeout, missing_ok=access.mode == "create"))
    try:
        if backend.missing:
            return None
        with backend.transaction() as connection:
            revision = _revision(connection, backend.name)
    finally:
        backend.close()
    if revision is None and access.mode != "create":
        raise InputError(f"{backend.name} is empty: check the name, or measure or import something first")
    if revision != REVISIONS[-1] and access.mode == "read":
        raise InputError(f"{backend.name} has an older format: the next `run` or `import` will update it")
    return revision


def _revision(connection: Connection, name: str) -> str | None:
    """None for an empty database."""
    tables = inspect(connection).get_table_names()
    if not tables:
        return None
    revision = connection.scalar(select(version_table.c.version_num)) if version_table.name in tables else None
    if revision is None:
        raise InputError(f"{name} is another program's database: check the name, or choose a new one")
    if revision not in REVISIONS:
        raise InputError(
            f"{name} has format {revision}, newer than schottkylab {__version__} knows ({REVISIONS[-1]}):"
            " upgrade schottkylab"
        )
    return revision


def _make_current(backend: Backend) -> None:
    with backend.transaction() as connection:
        backend.lock_schema(connection)
        # Another process may have got there first.
        revision = _revision(connection, backend.name)
        if revision is None:
            schema.metadata.create_all(connection, checkfirst=False)
            version_table.create(connection)
            connection.execute(version_table.insert().values(version_num=REVISIONS[-1]))
            _create_views_and_triggers(backend, connection)
        elif revision != REVISIONS[-1]:
            migrate(backend, connection)


def migrate(backend: Backend, connection: Connection) -> None:
    """Apply the missing migrations. Views and triggers hold no data and would be in the way, so they are made anew."""
    from alembic import command
    from alembic.config import Config

    for name, _ in views.definitions(backend):
        connection.exec_driver_sql(f"DROP VIEW IF EXISTS {name}")
    backend.drop_triggers(connection)
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    command.upgrade(config, "head")
    _create_views_and_triggers(backend, connection)


def _create_views_and_triggers(backend: Backend, connection: Connection) -> None:
    for name, query in views.definitions(backend):
        connection.exec_driver_sql(f"CREATE VIEW {name} AS {query}")
    backend.create_triggers(connection)
