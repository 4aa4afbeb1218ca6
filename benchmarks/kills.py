"""Runs against `schottkylab simulate`, each killed outright at a random moment and then resumed."""

import argparse
import json
import random
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import schottkylab

TARGET_S = 5.0
STEPS = 5
PLAN = """
device = "D1"
[[stage]]
measure = "iv"
temperature = ["297 K", "299 K"]
current = { from = "1 nA", to = "10 mA", per_decade = 10 }
delay = "0.5 s"
[[stage]]
measure = "sparams"
bias = ["1 mA", "5 mA"]
frequency = { from = "1 GHz", to = "2 GHz", points = 51 }
if_bandwidth = "2 Hz"
[[stage]]
measure = "cv"
voltage = { from = "-3 V", to = "0 V", points = 16 }
"""
COMMAND = [sys.executable, "-m", "schottkylab"]


@dataclass
class Trial:
    sources_were_on: bool
    seconds_to_off: float
    steps_before: int


def wait_for(condition: Callable[[], object], patience: float = 60.0) -> float:
    start = time.perf_counter()
    while not condition():
        if time.perf_counter() - start > patience:
            raise TimeoutError("the awaited state did not come")
        time.sleep(0.005)
    return time.perf_counter() - start


def stored(db: Path) -> list[tuple[object, ...]]:
    with closing(sqlite3.connect(db)) as connection:
        assert connection.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        assert not connection.execute("PRAGMA foreign_key_check").fetchall()
        return connection.execute("SELECT step, * FROM measurements ORDER BY id").fetchall()


def started(db: Path) -> bool:
    try:
        return bool(schottkylab.status(db))
    except schottkylab.SchottkyLabError:
        return False


def trial(folder: Path, db: Path, delay: float | None) -> Trial:
    """With no delay the run is left alone, and `seconds_to_off` is how long it measured."""

    def state() -> dict[str, object]:
        return json.loads((folder / "state.json").read_text())

    arguments = ["run", "plan.toml", "--bench", "bench.toml", "--db", db.name, "--yes"]
    with subprocess.Popen(
        [*COMMAND, *arguments], cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as run:
        wait_for(lambda: started(db))
        if delay is None:
            return Trial(False, wait_for(lambda: schottkylab.status(db).state == "done"), STEPS)
        time.sleep(delay)
        were_on = bool(state()["sources_on"])
        run.kill()
        seconds = wait_for(lambda: not state()["sources_on"])
    before = stored(db)
    assert schottkylab.status(db).state in ("interrupted", "done")
    subprocess.run([*COMMAND, "resume", "--db", db.name, "--yes"], cwd=folder, check=True, capture_output=True)
    after = stored(db)
    assert after[: len(before)] == before, "a finished step was lost or changed"
    assert [row[0] for row in after] == list(range(1, STEPS + 1)), "a step is missing or repeated"
    assert not state()["sources_on"]
    assert not state()["damaged"]
    return Trial(were_on, seconds, len(before))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    runs, dice = parser.parse_args().runs, random.Random(0)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "plan.toml").write_text(PLAN)
        serve = ["simulate", "--bench-out", "bench.toml", "--state", "state.json", "--speed", "250"]
        with subprocess.Popen([*COMMAND, *serve], cwd=folder, stdout=subprocess.DEVNULL) as server:
            try:
                wait_for((folder / "bench.toml").exists)
                length = trial(folder, folder / "whole.db", None).seconds_to_off
                trials = [trial(folder, folder / f"{index}.db", dice.uniform(0, length)) for index in range(runs)]
            finally:
                server.terminate()
    slowest = max(each.seconds_to_off for each in trials)
    spread = [sum(each.steps_before == steps for each in trials) for steps in range(STEPS + 1)]
    print(f"{runs} runs killed and resumed: no step lost or repeated, every database sound, the diode undamaged")
    print(f"kills by the number of steps stored before them, from 0 to {STEPS}: {spread}")
    print(f"a source was on at {sum(each.sources_were_on for each in trials)} kills; off after at most {slowest:.2f} s")
    return int(slowest > TARGET_S)


if __name__ == "__main__":
    sys.exit(main())
