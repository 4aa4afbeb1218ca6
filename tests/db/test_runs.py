import math
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta, timezone

import psutil
import pytest

from schottkylab.core.errors import InputError
from schottkylab.core.measurement import Labels
from schottkylab.core.record import ChuckReading, Event
from schottkylab.core.version import __version__
from schottkylab.db import measurements
from schottkylab.db.store import Store
from tests.support.db import execute, iv, measure, sparams, start

EVENING = datetime(2026, 12, 1, 19, 30, 0, 250, tzinfo=timezone(timedelta(hours=2)))
KILLED_RUN = """
import os, sys
from schottkylab.db.store import Store
from tests.support.db import iv, start
store = Store(sys.argv[1])
store.finish_step(start(store), 1, [iv()])
print("stored", flush=True)
sys.stdin.read()
"""


def states(store):
    """The first run's state, by every way of asking."""
    read = store.read
    return {read.run_record(1).state, read.runs().state[0], read.sql("SELECT state FROM runs WHERE id = 1").state[0]}


def test_the_record_holds_all_that_was_stored(store):
    run = start(store)
    events = (Event(EVENING, "retry", "timeout", 1, {"attempt": 2}), Event(EVENING, "note", "50 %"))
    store.record_instruments(run, {"analyzer": "4156C", "chuck": "old"})
    store.record_instruments(run, {"chuck": "new"})
    store.log(run, events=events[:1], chuck=[ChuckReading(EVENING, 253.1, 253.0)])
    store.finish_step(run, 1, [], events=events[1:], chuck=[ChuckReading(EVENING, math.nan, 253.0)])
    store.end_run(run, "failed", "no contact")

    record = store.read.run_record()
    assert (record.id, record.device, record.state, record.cause) == (run, "D1", "failed", "no contact")
    assert (record.plan, record.bench, record.software_version) == ("the plan", "the bench", __version__)
    assert record.instruments == {"analyzer": "4156C", "chuck": "new"}
    assert record.events == events
    assert record.events[0].time.utcoffset() == timedelta(0)
    assert record.chuck[0] == ChuckReading(EVENING, 253.1, 253.0)
    assert math.isnan(record.chuck[1].temperature_k)
    assert [step.number for step in record.unfinished] == [2]
    assert record.started_at <= record.steps[0].done_at <= record.ended_at <= datetime.now(UTC)
    assert store.read.runs()[["steps_done", "steps"]].to_numpy().tolist() == [[1, 2]]


def test_a_run_keeps_its_labels_settings_and_attachments(store):
    labels = Labels("L1", "W1", "3,4", ("z", "a"))
    run = measure(
        store, iv(), labels=labels, settings={"circuit": "planar"}, attachments=[sparams(structure="fixture")]
    )
    measure(store, iv(300.0), settings={"other": 1})
    dataset = store.read.dataset(run=run)
    assert [each.structure for each in dataset.measurements] == ["fixture", "dut"]
    assert (dataset.labels, dataset.settings) == (labels, {"circuit": "planar"})
    assert store.read.dataset().settings == {"other": 1}


def test_text_that_a_database_refuses_does_not_stop_a_run(store):
    run = start(store)
    store.end_run(run, "failed", "garbled: \x00\udcff")
    assert store.read.run_record().cause == r"garbled: \x00\udcff"


def test_a_step_is_stored_once_even_by_two_writers(store, db):
    run = start(store)

    def finish(_):
        with Store(db) as writer:
            return writer.finish_step(run, 1, [iv()], events=[Event(EVENING, "note", "")])

    with ThreadPoolExecutor(3) as pool:
        assert sorted(pool.map(finish, range(3))) == [False, False, True]
    assert len(store.read.measurements()) == len(store.read.run_record().events) == 1


def test_data_and_done_mark_commit_together(store, monkeypatch):
    run = start(store)
    insert = measurements.insert

    def interrupted_insert(*arguments):
        insert(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(measurements, "insert", interrupted_insert)
        with pytest.raises(KeyboardInterrupt):
            store.finish_step(run, 1, [iv()])
    assert store.read.measurements().empty
    assert store.finish_step(run, 1, [iv()])


def test_unknown_runs_and_steps_are_named(store):
    with pytest.raises(InputError, match="holds no run"):
        store.read.run_record()
    run = start(store)
    with pytest.raises(InputError, match="has no step 3"):
        store.finish_step(run, 3, [iv()])
    with pytest.raises(InputError, match="no run 7"):
        store.log(7)
    with pytest.raises(InputError, match="the latest is run 1"):
        store.read.run_record(10**30)
    with pytest.raises(InputError, match="measured 'D1', not 'D2'"):
        store.read.dataset(run=run, device="D2")


def test_only_an_unfinished_run_without_an_owner_is_claimed(store):
    run = start(store)
    with pytest.raises(InputError, match=f"still going, as process {os.getpid()}"):
        store.claim_run(run)
    store.end_run(run, "stopped", "Ctrl-C")
    store.claim_run(run, bench="new bench")

    record = store.read.run_record()
    assert (record.state, record.cause, record.ended_at, record.bench) == ("running", None, None, "new bench")
    resumed, changed = record.events
    assert (resumed.data["cause"], changed.data) == ("Ctrl-C", {"old_bench": "the bench"})
    store.end_run(run, "done")
    with pytest.raises(InputError, match="is done"):
        store.claim_run(run)


def test_the_latest_unfinished_run_is_one_that_can_be_resumed(store):
    measure(store)
    assert store.read.latest_unfinished_run() is None
    stopped, going = start(store), start(store)
    assert store.read.latest_unfinished_run() == going
    store.end_run(stopped, "stopped")
    assert store.read.latest_unfinished_run() == stopped


def test_a_killed_run_reads_as_interrupted_and_keeps_its_steps(store, db, pytestconfig):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", KILLED_RUN, db], cwd=pytestconfig.rootpath, **pipes) as runner:
        assert runner.stdout.readline().strip() == b"stored"
        assert states(store) == {"running"}
        runner.kill()
        while psutil.POSIX and psutil.Process(runner.pid).status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.01)
        assert not psutil.POSIX or states(store) == {"interrupted"}
    assert states(store) == {"interrupted"}
    store.claim_run(1)
    assert states(store) == {"running"}
    assert not store.finish_step(1, 1, [iv()])
    assert len(store.read.dataset().measurements) == 1


def test_a_process_that_took_over_the_number_is_not_the_owner(store, db):
    start(store)
    execute(db, "UPDATE run SET process_start = process_start - 100")
    assert states(store) == {"interrupted"}


def test_a_run_on_another_computer_is_judged_by_its_heartbeat(store, db):
    run = start(store)
    an_hour_ago = (datetime.now(UTC) - timedelta(hours=1)).isoformat(" ")
    execute(db, f"UPDATE run SET host = 'another bench', heartbeat_at = '{an_hour_ago}'")
    assert states(store) == {"interrupted"}
    execute(db, "UPDATE step SET estimate_s = 3000")
    assert states(store) == {"running"}
    execute(db, "UPDATE step SET estimate_s = 1")
    store.log(run)
    assert states(store) == {"running"}
