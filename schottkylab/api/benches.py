"""Opening a bench file's instruments: real, simulated, recorded or replayed."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from schottkylab.api import PathLike
from schottkylab.core.clock import Clock, RealClock, VirtualClock
from schottkylab.core.config import read_toml_text, validate
from schottkylab.core.errors import BenchError, InputError, SchottkyLabError
from schottkylab.instruments.bench import Bench, describe_unsafe
from schottkylab.instruments.bench_file import BenchFile, parse_bench
from schottkylab.instruments.guardian import guarded
from schottkylab.instruments.hold import Hold
from schottkylab.instruments.selftest import Check, self_test
from schottkylab.instruments.transcript import Recorder, Replayer
from schottkylab.procedures.prompts import ask_at_terminal

if TYPE_CHECKING:
    from schottkylab.simulators.bench import SimulatedBench
    from schottkylab.simulators.config import SimulationConfig

_STOP_PATIENCE_S = 5.0


@dataclass(frozen=True)
class BenchSource:
    """A bench file, checked."""

    text: str
    config: BenchFile
    simulation: "SimulationConfig | None"

    @classmethod
    def read(cls, path: PathLike) -> "BenchSource":
        return cls.parse(read_toml_text(Path(path)), str(path))

    @classmethod
    def parse(cls, text: str, name: str) -> "BenchSource":
        config = parse_bench(text, name)
        if config.simulation is None:
            return cls(text, config, None)
        from schottkylab.simulators.config import SimulationConfig

        return cls(text, config, validate(SimulationConfig, config.simulation, f"{name}: simulation"))

    @property
    def simulated(self) -> bool:
        """Whether the instruments are simulated, in this process or by `simulate`."""
        return self.simulation is not None or self.config.speed != 1

    def simulator(self, clock: Clock) -> "SimulatedBench":
        from schottkylab.simulators.bench import SimulatedBench

        if self.simulation is None:
            raise InputError("the bench file has no [simulation] table")
        models = {str(role): table.model for role, table in self.config.instruments.items()}
        return SimulatedBench(self.simulation, clock, models)


@contextmanager
def reserved(source: BenchSource, *, record: PathLike | None = None, replay: PathLike | None = None) -> Iterator[Bench]:
    """A bench that no other process may use. Nothing is connected yet, and making it safe is left to the caller."""
    if record and replay:
        raise InputError("give --record or --replay, not both")
    with ExitStack() as stack:
        bench = _replayed(source, Path(replay), stack) if replay else _live(source, record, stack)
        stack.callback(bench.close)
        yield bench


def _replayed(source: BenchSource, transcript: Path, stack: ExitStack) -> Bench:
    replayer = stack.enter_context(Replayer(transcript))
    stack.push(lambda failure, *_: None if failure else replayer.finish())
    return Bench(source.config.model_copy(update={"notify": ()}), replayer.clock, replayer.connect)


def _live(source: BenchSource, record: PathLike | None, stack: ExitStack) -> Bench:
    config, hold = source.config, Hold(source.config)
    stack.enter_context(hold.held())
    hold.forget_requests()
    clock: Clock = VirtualClock() if source.simulation else RealClock(config.speed)
    if source.simulation:
        config = config.with_addresses(stack.enter_context(source.simulator(clock)).addresses)
    if record:
        recorder = stack.enter_context(Recorder(Path(record), clock))
        bench = Bench(config, recorder.clock, recorder.connect)
    else:
        bench = Bench(config, clock)
    stack.enter_context(bench.clock.stopping_when(hold.asked_to_stop))
    return bench


@contextmanager
def open_bench(bench: PathLike, *, record: PathLike | None = None, replay: PathLike | None = None) -> Iterator[Bench]:
    """The instruments of a bench file, for your own procedures: `with open_bench("bench.toml") as bench:`.

    The sources are off on entry. On leaving, or if this process is killed, the bench is made safe.
    """
    source = BenchSource.read(bench)
    with reserved(source, record=record, replay=replay) as opened, ExitStack() as stack:
        if not (source.simulation or replay):
            stack.enter_context(guarded(source.text))
        stack.callback(_make_safe, opened)
        if problems := opened.switch_off():
            raise BenchError(describe_unsafe(problems))
        yield opened


def safe(bench: PathLike) -> None:
    """Ramp every bias down, switch RF off and send the chuck towards ambient. A run in progress is stopped first.

    Raises `BenchError`, naming what could not be made safe.
    """
    source = BenchSource.read(bench)
    if source.simulation:
        return
    with ExitStack() as stack:
        # If the run does not let go, the sources are switched off under it, and it stops at its next wait.
        with suppress(BenchError, OSError):
            hold = Hold(source.config)
            hold.ask_to_stop()
            stack.enter_context(hold.held(_STOP_PATIENCE_S))
        opened = Bench(source.config, RealClock(source.config.speed))
        stack.callback(opened.close)
        _make_safe(opened)


def selftest(bench: PathLike, record: PathLike = "selftest.transcript", *, yes: bool = False) -> list[Check]:
    """Try each command that is not known for sure, and save the transcript. `yes` confirms that the probes are up."""
    source = BenchSource.read(bench)
    with reserved(source, record=record) as opened, ExitStack() as stack:
        if not (yes or source.simulated):
            ask_at_terminal("Lift the probes, so that nothing is connected.", opened.clock.raise_if_stopped)
        if not source.simulation:
            stack.enter_context(guarded(source.text))
        checks: list[Check] = []
        try:
            for role in source.config.instruments:
                try:
                    checks += self_test({role: opened.driver(role)})
                except SchottkyLabError as error:
                    opened.clock.raise_if_stopped()
                    checks.append(Check(role, "connecting", "failed", str(error), needed=True))
        finally:
            problems = opened.make_safe()
        return checks + [Check(role, "making it safe", "failed", why, needed=True) for role, why in problems.items()]


def _make_safe(bench: Bench) -> None:
    if problems := bench.make_safe():
        raise BenchError(describe_unsafe(problems))
