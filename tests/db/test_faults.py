"""Wrong paths, and databases that are locked, full, read-only or gone."""

import os
import shutil
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from schottkylab.core.errors import InputError, StorageError
from schottkylab.db.database import Database
from schottkylab.db.store import Store
from tests.support.db import execute, iv, measure, other_program, start

NOBODY = 65534
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX file semantics")


@pytest.fixture
def path():
    """A finished run in a folder that another user can reach, which pytest's own are not."""
    with tempfile.TemporaryDirectory() as folder:
        with Store(Path(folder, "lab.db")) as store:
            measure(store, iv())
        yield Path(folder, "lab.db")


@contextmanager
def permissions(path, *, file, folder):
    path.chmod(file)
    path.parent.chmod(folder)
    is_root = os.getuid() == 0
    if is_root:
        # Permissions do not bind root.
        os.setresuid(NOBODY, NOBODY, 0)
    try:
        yield
    finally:
        if is_root:
            os.setresuid(0, 0, 0)
        path.parent.chmod(0o700)


def pragma(store, text):
    with store._backend.transaction() as connection:
        return connection.exec_driver_sql(f"PRAGMA {text}").scalar()


def test_writes_are_durable_and_checked(path):
    with Store(path) as store:
        assert [pragma(store, name) for name in ("journal_mode", "synchronous", "foreign_keys")] == ["wal", 2, 1]


@posix_only
@pytest.mark.parametrize("name", ["my lab.db", "100%20.db", "what?mode=ro.db", "no#1.db", "µ@12.db", "at 18:30.db"])
def test_any_file_name_works(tmp_path, name):
    with Store(tmp_path / name) as store:
        measure(store, iv())
    assert Database(str(tmp_path / name)).devices() == ["D1"]
    assert [each.name for each in tmp_path.iterdir()] == [name]


def test_a_sqlite_url_names_the_same_file(path):
    assert Database(f"sqlite:///{path}").devices() == ["D1"]


def test_a_mistyped_path_creates_nothing(tmp_path):
    for opener, where, message in [
        (Database, tmp_path / "lob.db", "there is no database at"),
        (lambda db: Store(db, create=False), tmp_path / "lob.db", "there is no database at"),
        (Store, tmp_path / "missing" / "lab.db", "there is no folder"),
        (Store, tmp_path, "is not a file"),
        (Store, "", "needs a file name"),
        (Store, "sqlite://", "needs a file name"),
        (Store, f"sqlite:///{tmp_path}/lab.db?timeout=1", "takes no options"),
    ]:
        with pytest.raises(InputError, match=message):
            opener(where)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("opener", [Store, Database])
def test_a_file_that_is_no_database_is_left_alone(tmp_path, opener):
    (tmp_path / "iv.csv").write_text("V,I\n0.5,1e-6\n")
    with pytest.raises(InputError, match="is not a database"):
        opener(tmp_path / "iv.csv")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["V,I\n0.5,1e-6\n"]


def test_a_truncated_file_is_called_damaged(path):
    path.write_bytes(path.read_bytes()[:10_000])
    with pytest.raises(StorageError, match="damaged"):
        Database(path)


def test_reading_changes_nothing(path):
    before = path.read_bytes(), path.stat().st_mtime_ns
    with Database(path) as db:
        assert len(db.dataset().measurements) == len(db.sql("SELECT * FROM runs")) == 1
    assert (path.read_bytes(), path.stat().st_mtime_ns) == before
    assert list(path.parent.iterdir()) == [path]


@posix_only
@pytest.mark.parametrize(("file", "folder"), [(0o444, 0o555), (0o666, 0o555), (0o444, 0o777)])
def test_what_is_read_only_can_be_read_but_not_written(path, file, folder):
    with permissions(path, file=file, folder=folder):
        assert len(Database(path).sql_listing("SELECT * FROM iv_points").rows) == 3
        with pytest.raises(StorageError, match="read-only"):
            Store(path)
    assert list(path.parent.iterdir()) == [path]


def test_a_read_without_a_lock_notices_a_writer(path, monkeypatch):
    backend = Database(path)._backend
    monkeypatch.setattr(os, "access", lambda *_: False)
    with pytest.raises(StorageError, match="changed while it was being read"), backend.transaction():
        os.utime(path, (0, 0))


def test_the_main_file_alone_is_whole_after_closing(path, tmp_path):
    with other_program(path) as reader:
        reader.exec_driver_sql("SELECT * FROM runs").all()
        with Store(path) as store:
            measure(store, iv())
        shutil.copy(path, tmp_path)
    assert len(Database(tmp_path / "lab.db").runs()) == 2


def test_a_lock_stops_writing_but_not_reading_and_the_run_resumes(store, db):
    run = start(store)
    with other_program(db) as other:
        other.exec_driver_sql("UPDATE run SET cause = NULL")
        with pytest.raises(StorageError, match="locked by another program"):
            store.finish_step(run, 1, [iv()])
        with pytest.raises(StorageError, match="locked by another program"):
            store.end_run(run, "failed")
        with Database(db) as reader:
            assert reader.run_record().state == "interrupted"
    store.claim_run(run)
    assert store.finish_step(run, 1, [iv()])
    assert store.read.run_record().state == "running"


def test_a_full_disk_loses_nothing_that_was_stored(path):
    long_sweep = iv(voltage=np.arange(9999.0), current=np.arange(9999.0))
    with Store(path) as store:
        run = start(store)
        pragma(store, "max_page_count = 1")
        with pytest.raises(StorageError, match="disk is full"):
            store.finish_step(run, 1, [long_sweep])
        pragma(store, "max_page_count = 100000")
        assert store.finish_step(run, 1, [long_sweep])
        assert store.read.measurements().points.tolist() == [3, 9999]
    assert execute(path, "PRAGMA integrity_check") == [("ok",)]


@posix_only
def test_a_file_deleted_during_a_run_is_noticed(path):
    with Store(path) as store:
        run = start(store)
        path.unlink()
        with pytest.raises(StorageError, match="moved or deleted"):
            store.finish_step(run, 1, [iv()])
