import os
import uuid

import pytest
from sqlalchemy import make_url

from schottkylab.db.store import Store
from tests.support.db import execute


@pytest.fixture
def new_postgres():
    """Makes URLs of empty schemas on the test server."""
    server = os.environ.get("SCHOTTKYLAB_TEST_POSTGRES")
    if not server:
        pytest.skip("needs a server's URL in SCHOTTKYLAB_TEST_POSTGRES; `source .ci/postgres` starts one")
    names = []

    def new():
        names.append(f"test_{uuid.uuid4().hex}")
        execute(server, f"CREATE SCHEMA {names[-1]}")
        url = make_url(server).update_query_dict({"options": f"-csearch_path={names[-1]}"})
        return url.render_as_string(hide_password=False)

    yield new
    for name in names:
        execute(server, f"DROP SCHEMA {name} CASCADE")


@pytest.fixture(params=["sqlite", "postgres"])
def new_db(request, tmp_path):
    if request.param == "postgres":
        return request.getfixturevalue("new_postgres")
    return lambda: tmp_path / f"{uuid.uuid4().hex}.db"


@pytest.fixture
def db(new_db):
    return new_db()


@pytest.fixture
def store(db):
    with Store(db, lock_timeout=0.2) as store:
        yield store
