"""`thermal` on 1,000 stored diodes through the command line: its time, and its memory beside that for 250."""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

import schottkylab
from schottkylab.db.store import Store
from tests.support.diodes import thermal_campaign, virtual_bench

DIODES = 1000
FEW = 250
DISTINCT = 50
TARGET_S = 30.0
MEMORY_GROWTH = 1.1


def fill(db: Path) -> None:
    campaigns = [tuple(thermal_campaign(virtual_bench(seed=seed))) for seed in range(DISTINCT)]
    with Store(db) as store:
        for index in range(DIODES):
            labels = schottkylab.Labels(lot="few" if index < FEW else "rest")
            store.import_datasets([schottkylab.Dataset(f"D{index}", campaigns[index % DISTINCT], labels=labels)])


def analyse(db: Path, *filters: str) -> tuple[float, float]:
    """The seconds, and the peak megabytes of all its processes together."""
    command = [sys.executable, "-m", "schottkylab", "analyze", "--db", str(db), "--method", "thermal", "--jobs", "2"]
    start, peak = time.perf_counter(), 0
    process = psutil.Popen([*command, *filters], stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, sum(each.memory_info().rss for each in [process, *process.children(recursive=True)]))
        time.sleep(0.2)
    return time.perf_counter() - start, peak / 1e6


def main() -> int:
    with tempfile.TemporaryDirectory() as name:
        db = Path(name) / "lab.db"
        fill(db)
        (_, few_megabytes), (seconds, megabytes) = analyse(db, "--lot", "few"), analyse(db)
        found = len(schottkylab.query(db, "parameters", method="thermal", name="rth", bias="5 mA").rows)
    print(f"{DIODES} diodes in {seconds:.1f} s (target {TARGET_S:g} s); {found} gave Rth")
    print(f"peak memory: {few_megabytes:.0f} MB for {FEW}, {megabytes:.0f} MB for {DIODES}")
    return int(seconds > TARGET_S or found < DIODES or megabytes > MEMORY_GROWTH * few_megabytes)


if __name__ == "__main__":
    sys.exit(main())
