"""What goes in comes back exactly, is readable by plain SQL, and never changes."""

import math
import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from sqlalchemy.exc import DBAPIError

from schottkylab.core.errors import InputError
from schottkylab.core.measurement import Flag, Measurement
from schottkylab.core.results import Notice, Parameter, Results, Skipped
from schottkylab.db.store import Store
from tests.support.db import content, cv, execute, iv, measure, sparams

ODD = [math.nan, math.inf, -math.inf, -0.0, 5e-324, 1.7976931348623157e308, 0.1 + 0.2]


@st.composite
def any_measurement(draw):
    points, ports = draw(st.integers(1, 5)), draw(st.integers(1, 3))
    reals, number = arrays(np.float64, points), st.none() | st.floats()
    of_kind = {
        "iv": {"voltage": reals, "current": reals},
        "cv": {"voltage": reals, "capacitance": reals, "conductance": reals | st.just([])},
        "sparams": {"frequency": reals, "s": arrays(np.complex128, (points, ports, ports))},
    }
    kind = draw(st.sampled_from(list(of_kind)))
    conditions = dict.fromkeys(("setpoint_k", "bias_a", "measured_v", "measured_a", "frequency_hz"), number)
    return draw(
        st.builds(
            Measurement,
            kind=st.just(kind),
            name=st.text("aµ'\"%\x00\udcff\n"),
            flags=arrays(np.int64, points, elements=st.integers(0, 127)),
            z0=st.floats(1, 100),
            open_kind=st.sampled_from([None, "one_lifted"]),
            metadata=st.dictionaries(st.text("ab\x00"), number | st.lists(st.integers(), max_size=2), max_size=2),
            **of_kind[kind] | conditions,
        )
    )


@settings(max_examples=15)
@given(any_measurement())
def test_any_measurement_comes_back_bit_for_bit(store, measurement):
    (back,) = store.read.dataset(run=measure(store, measurement)).measurements
    assert content(back) == content(measurement)


def test_numpy_values_in_the_metadata_become_plain(store):
    measure(store, iv(np.float32(300), metadata={"n": np.int64(3), "list": np.array([1.5])}))
    assert store.read.dataset().measurements[0].metadata == {"n": 3, "list": [1.5]}


def test_the_views_give_every_point(store):
    odd_iv = iv(voltage=ODD, current=ODD[::-1], flags=[0] * 6 + [Flag.COMPLIANCE])
    measure(store, odd_iv, cv(conductance=[1e-9, 2e-9]), cv(), sparams())
    points = store.read.sql("SELECT * FROM iv_points ORDER BY point")
    np.testing.assert_allclose(points[["voltage_v", "current_a"]].to_numpy().T, [ODD, ODD[::-1]], rtol=3e-16)
    assert points["point"].tolist() == list(range(7))
    assert points["flags"].tolist() == odd_iv.flags.tolist()
    points = store.read.sql("SELECT capacitance_f, conductance_s FROM cv_points ORDER BY measurement, point")
    expected = [[9e-15, 1e-9], [1e-14, 2e-9], [9e-15, math.nan], [1e-14, math.nan]]
    np.testing.assert_allclose(points, expected, rtol=3e-16)


@pytest.mark.skipif(not shutil.which("sqlite3"), reason="needs the sqlite3 shell")
def test_the_stock_shell_reads_points_and_parameters(tmp_path):
    with Store(tmp_path / "lab.db") as store:
        measure(store, iv(), cv())
        store.save_results(Results("D1", [Parameter("iv", "rs", 7.5, 0.1, "ohm")]))
    script = """SELECT device, voltage_v, current_a FROM iv_points WHERE point = 2;
        SELECT count(*) FROM cv_points; SELECT name, value FROM latest_parameters;
        PRAGMA journal_mode; PRAGMA integrity_check; PRAGMA foreign_key_check;"""
    shell = subprocess.run(["sqlite3", tmp_path / "lab.db", script], capture_output=True, text=True, check=True)
    assert shell.stdout.split() == ["D1|0.9|0.005", "2", "rs|7.5", "wal", "ok"]


def test_points_and_networks(store):
    s = sparams(bias_a=1e-3, z0=75.0, flags=[0, Flag.SOURCE_OVERLOAD])
    measure(store, iv(), s)
    assert store.read.points(1).to_dict("list") == {
        "voltage_v": [0.1, 0.5, 0.9],
        "current_a": [1e-12, 1e-6, 5e-3],
        "flags": [0, 0, 0],
    }
    assert store.read.points(2).s21.tolist() == s.s[:, 1, 0].tolist()
    (network,) = store.read.networks(device="D1")
    assert (network.f.tolist(), network.z0[0, 0], network.s[0].tolist()) == ([1e9, 2e9], 75, s.s[0].tolist())
    assert np.isnan(network.s[1]).all()
    assert (network.params["device"], network.params["bias_a"]) == ("D1", 1e-3)
    with pytest.raises(InputError, match="no measurement 3"):
        store.read.points(3)
    with pytest.raises(InputError, match="networks are S-parameters"):
        store.read.networks(kind="iv")


def test_each_analysis_is_a_new_record_and_comes_back_whole(store):
    run = measure(store, iv())
    rs = Parameter(
        "thermal", "rs", 0.1 + 0.2, 0.02, "ohm", {"temperature_k": 293.0, "other": 1.0}, 0.1, {"leads": 0.01}
    )
    first = Results(
        "D1",
        [rs, Parameter("iv", "i_sat", 1e-17, None, "A")],
        [Notice("no-thru", "Rs includes the leads")],
        [Skipped("cv_lcr", "no C-V")],
        details={"iv": {"window": [1e-9, 1e-5]}},
        settings={"circuit": None},
    )
    store.save_results(first, run_id=run)
    store.save_results([Results("D1"), Results("D2")])
    assert store.read.results(run=run) == first
    assert store.read.results(device="D1") == Results("D1")
    assert store.read.results() == Results("D2")
    with pytest.raises(InputError, match="measured 'D1', not 'D2'"):
        store.save_results([first, Results("D2")], run_id=run)
    assert len(store.read.sql("SELECT * FROM analyses")) == 3
    with pytest.raises(InputError, match="run 2 has no stored analysis"):
        store.read.results(run=measure(store))


def test_raw_data_and_analyses_refuse_every_change(store, db):
    store.save_results(Results("D1", [Parameter("iv", "n", 1.2, 0.1, "")]), run_id=measure(store, iv()))
    for table in ("measurement", "measurement_data", "analysis", "parameter"):
        wholesale = (
            f"TRUNCATE {table} CASCADE" if isinstance(db, str) else f"REPLACE INTO {table} SELECT * FROM {table}"
        )
        for statement in (f"UPDATE {table} SET id = id", f"DELETE FROM {table}", wholesale):
            with pytest.raises(DBAPIError, match="never changed"):
                execute(db, statement)
