import subprocess
import sys
from datetime import UTC, datetime

import pytest

from schottkylab.core.errors import InputError
from schottkylab.core.measurement import Dataset, Labels
from schottkylab.core.results import Parameter, Results
from schottkylab.db import views
from schottkylab.db.backends import base
from tests.support.db import cv, execute, iv, measure, sparams


def rs(value, **conditions):
    return Parameter("thermal", "rs", value, 0.1, "ohm", conditions)


@pytest.fixture
def lab(store):
    first = (iv(253.02, name="a"), iv(300.04, name="b"), sparams(bias_a=5e-3, name="c"))
    second = (sparams(None, setpoint_k=253.0, bias_v=5e-3, name="d"), cv(structure="open", name="e"))
    measure(store, *first, device="A-1", labels=Labels("L1", "W1", "1,1", ("good", "thz")))
    measure(store, *second, device="A-2", labels=Labels("L1", "7", "1,2", ("good",)))
    store.import_datasets([Dataset("B-1", (iv(name="f"),), labels=Labels("L2"))])
    store.save_results(Results("A-1", [rs(1.0, temperature_k=253.0)]), run_id=1)
    store.save_results(Results("A-1", [rs(2.0, temperature_k=253.0), rs(3.0, temperature_k=293.0, bias_a=5e-3)]))
    store.save_results(Results("B-1", [rs(4.0), Parameter("iv", "n", 5.0, None, "")]))
    return store.read


def test_measurements_by_each_filter(lab):
    now = datetime.now(UTC)
    for filters, expected in [
        ({}, "abcdef"),
        ({"device": None, "tag": []}, "abcdef"),
        ({"run": 2}, "de"),
        ({"device": "A-*"}, "abcde"),
        ({"lot": "L2"}, "f"),
        ({"wafer": 7}, "de"),
        ({"die": "1,1"}, "abc"),
        ({"tag": "good"}, "abcde"),
        ({"tag": ["good", "thz"]}, "abc"),
        ({"kind": "IV"}, "abf"),
        ({"structure": "open"}, "e"),
        ({"temperature": "-20 C"}, "ad"),
        ({"temperature": "290K..300K"}, "bcf"),
        ({"temperature": "-20 C", "device": "A-2"}, "d"),
        ({"bias": "1mA..5mA"}, "c"),
        ({"bias": "5 mV"}, "d"),
        ({"bias": 5e-3}, "cd"),
        ({"date": ("2020-01-01", now.date())}, "abcdef"),
        ({"date": (now, None)}, ""),
        ({"lot": "L1", "kind": "iv", "temperature": (None, 260)}, "a"),
    ]:
        assert "".join(lab.measurements(**filters)["name"]) == expected, filters


def test_runs_devices_and_datasets_take_the_same_filters(lab):
    assert lab.runs(kind="cv").id.tolist() == lab.runs(bias="5 mV").id.tolist() == [2]
    assert lab.runs(tag="thz").tags.tolist() == ["good, thz"]
    assert lab.runs(date="..2020-01-01").empty
    assert lab.devices() == ["A-1", "A-2", "B-1"]
    assert [(each.device, len(each.measurements)) for each in lab.datasets(kind="iv")] == [("A-1", 2), ("B-1", 1)]
    assert (lab.measurements(kind="iv").bias_v > 0).tolist() == [False] * 3


def test_parameters_of_the_latest_analysis_or_of_all(lab):
    for filters, expected in [
        ({}, [2, 3, 4, 5]),
        ({"latest": False}, [1, 2, 3, 4, 5]),
        ({"run": 1}, [1]),
        ({"name": "rs", "lot": "L2"}, [4]),
        ({"method": "iv"}, [5]),
        ({"temperature": "253 K"}, [2]),
        ({"bias": "5 mA"}, [3]),
        ({"date": "..2020-01-01"}, []),
    ]:
        assert lab.parameters(**filters).value.tolist() == expected, filters
    assert lab.sql("SELECT value FROM latest_parameters ORDER BY 1").value.tolist() == [2, 3, 4, 5]


def test_a_filter_that_does_not_apply_is_refused_at_once(store):
    for listing, filters in [
        (store.read.parameters, {"kind": "iv"}),
        (store.read.runs, {"name": "rs"}),
        (store.read.datasets, {"method": "iv"}),
        (store.read.networks, {"name": "rs"}),
    ]:
        with pytest.raises(InputError, match="does not apply"):
            listing(**filters)
    with pytest.raises(InputError, match="only parameters"):
        store.read.measurements(latest=True)


def test_only_a_star_is_special_in_a_device_name(store):
    names = ["a_1", "ab1", "A_1", "a%1", "a?1", "a[b]1", "a/1", "a\\1", "a'; --1", "z*", "zz"]
    store.import_datasets([Dataset(name, (iv(),)) for name in names])
    for name in names[:-2]:
        assert store.read.devices(device=name) == store.read.devices(device=f"{name[:-1]}*") == [name]
    assert store.read.devices(device="z*") == ["z*"]


def test_sql_reads_every_view_and_the_manual_names_its_columns(lab, pytestconfig):
    manual = (pytestconfig.rootpath / "docs" / "database.md").read_text(encoding="utf-8").splitlines()
    for name, _ in views.definitions(lab._backend):
        (row,) = [line for line in manual if line.startswith(f"| `{name}` |")]
        assert [column for column in lab.sql_listing(f"SELECT * FROM {name}").columns if f"`{column}`" not in row] == []


def test_sql_takes_queries_as_people_write_them(lab):
    query = "-- note\nwith a as (select * from devices where device like 'A%') select ':x;', count(*), count(*) from a;"
    assert lab.sql(query).to_numpy().tolist() == [[":x;", 2, 2]]
    assert list(lab.sql("SELECT id FROM runs WHERE id < 0").columns) == ["id"]
    for query, message in (("SELECT nothing FROM runs", "nothing"), (" ", "SELECT")):
        with pytest.raises(InputError, match=message):
            lab.sql(query)


def test_sql_refuses_all_but_reading(lab, db, tmp_path):
    copy = tmp_path / "copy.db"
    of_sqlite = [f"ATTACH '{copy}' AS x", f"VACUUM INTO '{copy}'", "PRAGMA user_version = 1", "PRAGMA query_only = 0"]
    of_postgres = [
        "SET TRANSACTION READ WRITE",
        "WITH gone AS (DELETE FROM device_tag RETURNING 1) SELECT * FROM gone",
        "SELECT * INTO copy FROM device",
        "SELECT nextval('run_id_seq')",
        "SELECT * FROM run FOR UPDATE",
    ]
    for statement in [
        "DELETE FROM device_tag",
        "WITH a AS (SELECT 1) DELETE FROM device_tag",
        "UPDATE runs SET state = 'failed'",
        "DROP VIEW runs",
        "CREATE TEMP TABLE x (y int)",
        "VACUUM",
        "COMMIT",
        "SELECT 1; DELETE FROM device_tag",
        "SELECT 1; COMMIT; DELETE FROM device_tag",
        *(of_postgres if isinstance(db, str) else of_sqlite),
    ]:
        with pytest.raises(InputError, match=r"read-only|syntax error|permission denied"):
            lab.sql(statement)
    assert execute(db, "SELECT count(*) FROM device_tag") == [(3,)]
    assert len(lab.runs()) == 2
    assert not copy.exists()


def test_an_endless_query_is_refused(store, monkeypatch):
    monkeypatch.setattr(base, "MAX_QUERY_ROWS", 100)
    with pytest.raises(InputError, match="more than 100 rows"):
        store.read.sql("WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT * FROM n")


def test_creating_and_listing_import_nothing_heavy(tmp_path):
    script = """
import sys
from schottkylab.db.store import Store
Store(sys.argv[1]).read.listing("runs")
print({"alembic", "pandas", "skrf", "psycopg"} & set(sys.modules))"""
    assert subprocess.check_output([sys.executable, "-c", script, tmp_path / "lab.db"], text=True).strip() == "set()"
