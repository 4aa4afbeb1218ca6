"""`simulate`: the simulated instruments, for other processes."""

import json
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import tomli_w

from schottkylab.api import PathLike
from schottkylab.api.benches import BenchSource
from schottkylab.core.clock import RealClock
from schottkylab.core.errors import InputError
from schottkylab.core.text import write_text
from schottkylab.instruments.bench_file import MAX_SPEED, bench_table
from schottkylab.simulators.bench import SimulatedBench

DEFAULT_SPEED = 500.0
_STATE_EVERY_S = 0.05


@contextmanager
def simulate(
    bench_out: PathLike, *, speed: float = DEFAULT_SPEED, state: PathLike | None = None, bench: PathLike | None = None
) -> Iterator[SimulatedBench]:
    """Serve simulated instruments on loopback ports for the length of a `with` block, `speed` times faster than life.

    `bench_out` gets a bench file for them, and `state` is kept current as JSON. `bench` is a bench file with a
    `[simulation]` table, which chooses the diode, the faults, the models and the limits.
    """
    if not 0 < speed <= MAX_SPEED:
        raise InputError(f"--speed must be above 0 and at most {MAX_SPEED:g}")
    source = BenchSource.read(bench) if bench else BenchSource.parse("[simulation]", "the simulated bench")
    if bench and Path(bench).resolve() == Path(bench_out).resolve():
        raise InputError("--bench-out would overwrite --bench: give it another name")
    with source.simulator(RealClock(speed)) as simulator, ExitStack() as stack:
        if state:
            stack.enter_context(_state_file(simulator, Path(state)))
        header = "# Written by `schottkylab simulate`. These addresses last as long as that process.\n"
        write_text(Path(bench_out), header + tomli_w.dumps(_served(source, simulator, speed)))
        yield simulator


def _served(source: BenchSource, simulator: SimulatedBench, speed: float) -> dict[str, Any]:
    table = {key.lower(): value for key, value in bench_table(source.text, "the bench file").items()}
    del table["simulation"]
    addressed = {role: {**table[role], "address": address} for role, address in simulator.addresses.items()}
    return table | {"speed": speed, "visa_library": "@py"} | addressed


@contextmanager
def _state_file(simulator: SimulatedBench, path: Path) -> Iterator[None]:
    lock, done = threading.Lock(), threading.Event()
    written: list[str] = []

    def write() -> None:
        with lock:
            if written != [text := json.dumps(simulator.state())]:
                write_text(path, text + "\n")
                written[:] = [text]

    def try_to_write() -> None:
        # Windows will not replace a file while somebody reads it. The next turn makes up for that.
        with suppress(OSError):
            write()

    def keep_current() -> None:
        while not done.wait(_STATE_EVERY_S):
            try_to_write()

    write()
    simulator.on_change = try_to_write
    writer = threading.Thread(target=keep_current, daemon=True)
    writer.start()
    try:
        yield
    finally:
        done.set()
        writer.join()
        try_to_write()
