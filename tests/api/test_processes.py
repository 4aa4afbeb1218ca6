"""Runs in a process of their own, against instruments that outlive them."""

import json
import os
import signal
import subprocess
import sys
import time

import pytest

import schottkylab
from tests.support.campaign import DEVICE, IV, SPARAMS

# The bias is held for minutes of bench time, so that there is time to catch the run at it.
LONG_PLAN = DEVICE + IV + SPARAMS + 'if_bandwidth = "1 Hz"\naverages = 15\n'


def command(*arguments):
    return [sys.executable, "-m", "schottkylab", *map(str, arguments)]


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.fixture
def caught_under_bias(tmp_path):
    (tmp_path / "plan.toml").write_text(LONG_PLAN)
    with schottkylab.simulate(tmp_path / "bench.toml", speed=100) as simulator:
        arguments = command("run", "plan.toml", "--bench", "bench.toml", "--db", "lab.db")
        with subprocess.Popen(arguments, cwd=tmp_path, stdin=subprocess.DEVNULL) as process:
            try:
                wait_for(lambda: any("OUTP ON" in each.message for each in simulator.commands))
                assert simulator.state()["sources_on"]
                yield process, simulator
            finally:
                process.kill()


def test_the_guardian_makes_the_bench_safe_after_a_kill_and_the_run_resumes(tmp_path, caught_under_bias):
    process, simulator = caught_under_bias
    process.kill()
    process.wait()
    wait_for(lambda: not simulator.state()["sources_on"] and abs(simulator.state()["setpoint_k"] - 295) < 0.2)
    assert schottkylab.status(tmp_path / "lab.db").state == "interrupted"

    assert schottkylab.resume(tmp_path / "lab.db").record.state == "done"
    assert len(schottkylab.query(tmp_path / "lab.db", "measurements").rows) == 2
    assert not simulator.state()["damaged"]


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such signals between processes")
@pytest.mark.parametrize("name", ["SIGINT", "SIGHUP"])
def test_a_signal_stops_the_run_safely(tmp_path, caught_under_bias, name):
    process, simulator = caught_under_bias
    process.send_signal(getattr(signal, name))
    process.send_signal(getattr(signal, name))
    assert process.wait() == 130
    assert not simulator.state()["sources_on"]
    assert schottkylab.status(tmp_path / "lab.db").state == "stopped"


def test_a_second_run_is_refused_and_safe_ends_the_first(tmp_path, caught_under_bias):
    process, simulator = caught_under_bias
    with pytest.raises(schottkylab.BenchError, match="another run holds"):
        schottkylab.run(tmp_path / "plan.toml", tmp_path / "bench.toml", tmp_path / "other.db")
    assert schottkylab.status(tmp_path / "lab.db").state == "running"
    schottkylab.safe(tmp_path / "bench.toml")
    assert not simulator.state()["sources_on"]
    assert process.wait() == 130


def test_the_papers_campaign_against_simulate_in_another_process(tmp_path):
    schottkylab.init(tmp_path)
    serve = command("simulate", "--bench-out", "served.toml", "--speed", 2000, "--state", "state.json")
    with subprocess.Popen(serve, cwd=tmp_path, stdout=subprocess.PIPE) as server:
        try:
            assert b"Serving" in server.stdout.readline()
            results = schottkylab.run(tmp_path / "plan.toml", tmp_path / "served.toml", tmp_path / "lab.db").results
            state = json.loads((tmp_path / "state.json").read_text())
        finally:
            server.terminate()
    assert results.get("thermal", "rs", bias_a=5e-3).value == pytest.approx(7.0, rel=0.01)
    assert results.get("thermal", "rth", bias_a=5e-3).value == pytest.approx(5400, rel=0.05)
    assert (state["sources_on"], state["damaged"]) == (False, False)
    assert state["setpoint_k"] == pytest.approx(295, abs=0.1)


def test_the_page_follows_the_run(tmp_path):
    (tmp_path / "plan.toml").write_text(DEVICE + IV + SPARAMS)
    page, pages = tmp_path / "out" / "report.html", []

    class Waiting(schottkylab.Watcher):
        def progress(self, progress):
            if (progress.step, progress.activity) == (1, "stored"):
                wait_for(lambda: page.exists() and "<svg" in page.read_text(encoding="utf-8"))
                pages.append(page.read_text(encoding="utf-8"))

    with schottkylab.simulate(tmp_path / "bench.toml"):
        schottkylab.run(
            tmp_path / "plan.toml", tmp_path / "bench.toml", tmp_path / "lab.db", out=page.parent, watcher=Waiting()
        )
    assert "location.reload" in pages[0]
    assert "location.reload" not in page.read_text(encoding="utf-8")
