import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from alembic.script import ScriptDirectory
from sqlalchemy import inspect
from sqlalchemy.exc import DBAPIError

from schottkylab.core.errors import InputError
from schottkylab.db import versions, views
from schottkylab.db.backends.base import Access
from schottkylab.db.backends.location import open_backend
from schottkylab.db.database import Database
from schottkylab.db.store import Store
from tests.support.db import execute, iv, measure, other_program

NEXT_MIGRATION = """
import sqlalchemy as sa
from alembic import op
revision, down_revision = "9999", "{}"
def upgrade():
    op.add_column("device", sa.Column("note", sa.Text))
"""


def structure(db):
    with other_program(db) as connection:
        inspector = inspect(connection)
        parts = ("columns", "pk_constraint", "foreign_keys", "indexes", "unique_constraints", "check_constraints")
        found = {name: inspector.get_view_definition(name) for name in inspector.get_view_names()}
        for part in parts:
            for (_, table), described in getattr(inspector, f"get_multi_{part}")().items():
                found[table, part] = sorted(map(repr, described)) if isinstance(described, list) else described
    return found


def test_the_migrations_give_the_declared_schema(new_db):
    created, migrated = new_db(), new_db()
    Store(created).close()
    with closing(open_backend(migrated, Access("create"))) as backend, backend.transaction() as connection:
        versions.migrate(backend, connection)
    assert structure(migrated) == structure(created)
    assert execute(migrated, "SELECT * FROM schottkylab_version") == [(versions.REVISIONS[-1],)]


def test_every_migration_is_listed():
    scripts = ScriptDirectory(str(versions.MIGRATIONS)).walk_revisions()
    assert tuple(script.revision for script in scripts) == versions.REVISIONS[::-1]


def test_a_later_version_migrates_only_when_it_writes(db, tmp_path, monkeypatch):
    with Store(db) as store:
        measure(store, iv())
    later = shutil.copytree(versions.MIGRATIONS, tmp_path / "100% later")
    (later / "versions" / "9999_next.py").write_text(NEXT_MIGRATION.format(versions.REVISIONS[-1]))
    with monkeypatch.context() as patch:
        patch.setattr(versions, "MIGRATIONS", later)
        patch.setattr(versions, "REVISIONS", (*versions.REVISIONS, "9999"))
        with pytest.raises(InputError, match="older format"):
            Database(db)
        with Store(db) as store:
            assert len(store.read.sql("SELECT note, point FROM device, iv_points")) == 3
    with pytest.raises(DBAPIError, match="never changed"):
        execute(db, "DELETE FROM measurement_data")
    for opener in (Store, Database):
        with pytest.raises(InputError, match="format 9999, newer than"):
            opener(db)


def test_creation_is_all_or_nothing(db, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(views, "definitions", lambda _: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            Store(db)
    assert structure(db) == {}
    for opener in (Database, lambda db: Store(db, create=False)):
        with pytest.raises(InputError, match="is empty"):
            opener(db)
    with Store(db) as store:
        assert store.read.runs().empty


def test_several_benches_may_create_one_database_at_once(db):
    def first_run(_):
        with Store(db) as store:
            return measure(store, iv())

    with ThreadPoolExecutor(4) as pool:
        assert sorted(pool.map(first_run, range(4))) == [1, 2, 3, 4]


def test_another_programs_database_is_left_alone(db):
    execute(db, "CREATE TABLE runs (id integer)")
    before = structure(db) if isinstance(db, str) else db.read_bytes()
    for opener in (Store, Database):
        with pytest.raises(InputError, match="another program's database"):
            opener(db)
    assert (structure(db) if isinstance(db, str) else db.read_bytes()) == before
