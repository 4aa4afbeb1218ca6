"""pytest fixtures for testing your own procedures and plans. pytest finds them once schottkylab is installed."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from schottkylab.api import PathLike
    from schottkylab.instruments.bench import Bench
    from schottkylab.simulators.bench import SimulatedBench


@dataclass(frozen=True)
class Simulated:
    bench: "Bench"
    """For procedures."""
    simulator: "SimulatedBench"
    """The other side of the wire: `state()`, `truth()`, `commands` and `inject(fault)`."""


@pytest.fixture
def simulated_bench(request: pytest.FixtureRequest) -> Iterator[Simulated]:
    """Simulated instruments on a virtual clock. Parametrize it indirectly with a bench file's text to change them."""
    from schottkylab.api.benches import BenchSource
    from schottkylab.core.clock import VirtualClock
    from schottkylab.instruments.bench import Bench

    source, clock = BenchSource.parse(getattr(request, "param", "[simulation]"), "simulated_bench"), VirtualClock()
    with source.simulator(clock) as simulator:
        bench = Bench(source.config.with_addresses(simulator.addresses), clock)
        yield Simulated(bench, simulator)
        bench.close()


@pytest.fixture
def replay_bench() -> Iterator[Callable[["PathLike", "PathLike"], "Bench"]]:
    """`replay_bench(bench_file, transcript)` plays back what `open_bench(bench_file, record=transcript)` saved.

    The test fails if a command differs, or if any is left over.
    """
    from schottkylab.api.benches import open_bench

    with ExitStack() as stack:
        yield lambda bench, transcript: stack.enter_context(open_bench(bench, replay=transcript))
