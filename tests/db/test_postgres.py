import socket
import sys
import traceback
from pathlib import Path

import pytest
from sqlalchemy import make_url

from schottkylab.core.errors import InputError, SchottkyLabError, StorageError
from schottkylab.db.database import Database
from schottkylab.db.store import Store
from tests.support.db import execute, iv, start

SECRET = "hunter" + "2"


@pytest.fixture
def closed_port():
    """A loopback port that is ours and refuses connections."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


def refusal(url, kind=SchottkyLabError):
    with pytest.raises(kind) as caught:
        Store(url)
    assert SECRET not in "".join(traceback.format_exception(caught.value))
    return str(caught.value)


def altered(url, **changes):
    return make_url(url).set(**changes).render_as_string(hide_password=False)


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://me:{secret}@{server}/lab",
        "postgres://me@{server}/lab?password={secret}",
        "postgresql://me@{server}/lab?PASSWORD={secret}",
        "postgresql://me@{server}/lab?password=a@{secret}",
        "postgresql://me@{server}/lab&password={secret}",
        "postgresql://me@{server}/lab?sslmode=require?password={secret}",
        "postgresql://me:a@{secret}@{server}/lab",
        "postgresql://me:a/{secret}#?@{server}/lab",
        "postgresql://me:{secret}/lab",
        "postgresql://me:{secret}@{server}x/lab",
        "postgresql:/me:{secret}@{server}/lab",
        "postgresql//me:{secret}@{server}/lab",
        "mysql://me:{secret}@{server}/lab",
        "me:{secret}@{server}",
        "dbname=lab password={secret}",
    ],
)
def test_no_password_is_shown_or_made_a_file_name(url, closed_port, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = url.format(secret=SECRET, server=f"127.0.0.1:{closed_port}")
    assert "\n" not in refusal(text) + refusal(Path(text))
    assert not list(tmp_path.iterdir())


def test_a_missing_driver_says_how_to_install_it(closed_port, monkeypatch):
    monkeypatch.setitem(sys.modules, "psycopg", None)
    assert "pip install" in refusal(f"postgresql://127.0.0.1:{closed_port}/lab", InputError)


def test_an_unreachable_server_is_named(closed_port):
    pytest.importorskip("psycopg")
    message = refusal(f"postgresql://me:{SECRET}@127.0.0.1:{closed_port}/lab", StorageError)
    assert f"postgresql://127.0.0.1:{closed_port}/lab" in message
    assert "refused" in message


def test_a_wrong_password_or_name_is_explained(new_postgres):
    url = new_postgres()
    assert "authentication failed" in refusal(altered(url, password=SECRET))
    assert "does not exist" in refusal(altered(url, database="mistyped"), InputError)
    with Store(url) as store:
        assert make_url(url).password not in repr(store.read)


def test_a_dropped_connection_is_made_again(new_postgres):
    url = new_postgres()
    with Store(url) as store:
        run = start(store)
        with store._backend.transaction() as connection:
            ours = connection.exec_driver_sql("SELECT pg_backend_pid()").scalar()
        execute(url, f"SELECT pg_terminate_backend({ours}, 5000)")
        assert store.finish_step(run, 1, [iv()])


def test_a_read_only_server_can_be_read_but_not_written(new_postgres):
    url = new_postgres()
    Store(url).close()
    standby = altered(url, query={"options": f"{make_url(url).query['options']} -cdefault_transaction_read_only=on"})
    with Database(standby) as db:
        assert db.sql("SELECT * FROM runs").empty
    with Store(standby) as store, pytest.raises(StorageError, match="read-only"):
        start(store)
