"""`--help`, the demo, and the 2011 paper's campaign as bench time against its floor."""

import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import schottkylab
from schottkylab.api.benches import BenchSource
from schottkylab.core.clock import VirtualClock
from schottkylab.instruments.bench import Bench
from tests.support.campaign import Campaign

HELP_TARGET_S, DEMO_TARGET_S, OVERHEAD_TARGET = 0.3, 20.0, 0.02
FINE_POLL_S = 0.1


def median_seconds(arguments: list[str], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as folder:
            start = time.perf_counter()
            subprocess.run([sys.executable, *arguments], cwd=folder, check=True, capture_output=True)
            times.append(time.perf_counter() - start)
    return statistics.median(times)


def measure(folder: Path, plan: str, bench: str) -> tuple[float, float, float, list[float]]:
    """Bench seconds, the computer's seconds, the instruments' own seconds, and the setpoints in turn."""
    folder.mkdir()
    with Campaign(folder, plan, bench) as campaign:
        start = time.perf_counter()
        campaign.run()
        computing = time.perf_counter() - start
        wanted = [step.temperature for step in campaign.schedule.steps]
        setpoints = [now for before, now in zip([None, *wanted], wanted, strict=False) if now and now != before]
        return campaign.clock.now(), computing, campaign.simulator.state()["measuring_s"], setpoints


def settling_floor(bench_text: str, setpoints: list[float]) -> float:
    """How long the chuck takes to have been inside its window for the dwell, if it is watched without a pause."""
    source, clock = BenchSource.parse(bench_text, "bench"), VirtualClock()
    with (
        source.simulator(clock) as simulator,
        closing(Bench(source.config.with_addresses(simulator.addresses), clock)) as bench,
    ):
        chuck, table = bench.driver("chuck"), source.config.chuck
        for setpoint in setpoints:
            chuck.go_to(setpoint)
            entered = clock.now()
            while clock.now() - entered < table.dwell:
                if abs(chuck.read_temperature() - setpoint) > table.window + 1e-6:
                    entered = clock.now()
                clock.sleep(FINE_POLL_S)
    return clock.now()


def overhead() -> float:
    with tempfile.TemporaryDirectory() as name:
        plan, bench = (path.read_text(encoding="utf-8") for path in schottkylab.init(name, "thermal"))
        waiting, computing, _, setpoints = measure(Path(name) / "whole", plan, bench)
        # The contact checks count as our overhead, so the floor is taken without them.
        _, _, sweeping, _ = measure(Path(name) / "bare", f"checks.contact = false\n{plan}", bench)
    settling = settling_floor(bench, setpoints)
    excess = (waiting + computing) / (settling + sweeping) - 1
    print(f"campaign: {waiting:.0f} s on the bench and {computing:.1f} s of computing, against a floor of")
    print(
        f"  {settling:.0f} s of settling and {sweeping:.0f} s of sweeps: {excess:+.2%} (target {OVERHEAD_TARGET:.0%})"
    )
    return excess


def main() -> int:
    python, help_s = median_seconds(["-c", "pass"], 9), median_seconds(["-m", "schottkylab", "--help"], 9)
    print(f"--help: {help_s:.2f} s (target {HELP_TARGET_S} s), {help_s / python:.1f} times Python's own start")
    demo_s = median_seconds(["-m", "schottkylab", "demo"], 3)
    print(f"demo with its report: {demo_s:.1f} s (target {DEMO_TARGET_S:g} s)")
    return int(overhead() > OVERHEAD_TARGET or help_s > HELP_TARGET_S or demo_s > DEMO_TARGET_S)


if __name__ == "__main__":
    sys.exit(main())
