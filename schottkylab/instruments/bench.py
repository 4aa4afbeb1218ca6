"""The connected instruments. Every output goes on through here, within the limits, and off again."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from typing import Any, Literal, TypeAlias

from pymeasure.adapters import Adapter

from schottkylab.core.clock import Clock
from schottkylab.core.errors import BenchError, InstrumentError, SchottkyLabError
from schottkylab.core.measurement import Measurement
from schottkylab.instruments.bench_file import SOURCES, BenchFile, SourceRole
from schottkylab.instruments.connection import open_adapter
from schottkylab.instruments.limits import Setup
from schottkylab.instruments.roles import Analyzer, LCRMeter, NetworkAnalyzer, Role
from schottkylab.instruments.setups import Bias, BiasReading, CVSweep, IVSweep, RFSweep
from schottkylab.instruments.stopping import StoppableClock, signals_deferred
from schottkylab.instruments.thermostat import Thermostat
from schottkylab.instruments.transcript import ReplayMismatch

Connect: TypeAlias = Callable[[str, Callable[[], Adapter]], Adapter]
"""Given a role and a way to reach its instrument, returns the adapter to use. A transcript steps in here."""

_SAFE_ATTEMPTS = 3


class Bench:
    """Connects to each instrument when it is first needed."""

    def __init__(self, config: BenchFile, clock: Clock, connect: Connect | None = None) -> None:
        self.config = config
        self.clock = StoppableClock(clock)
        self.identities: dict[str, str] = {}
        self.thermostat = Thermostat(partial(self.driver, "chuck"), config.chuck, self.clock) if config.chuck else None
        self.on_retry: Callable[[Role, str], None] = lambda role, problem: None
        """Told of each failed attempt to make an instrument safe."""
        self.last_sweep: Measurement | None = None
        """As the driver returned it, so that it can be kept even if what follows it fails."""
        self._connect: Connect = connect or (lambda _role, open_real: open_real())
        self._drivers: dict[Role, Any] = {}
        self._roles = list(config.instruments)
        self._swapped: set[Role] = set()

    def driver(self, role: Role) -> Any:
        """The driver itself. What is sent through it is not checked against the limits."""
        if role not in self._drivers:
            table = self.config.table(role)
            driver = table.driver(self._open(role), self.clock, **table.driver_options)
            try:
                identity = driver.identify()
                if self.identities.setdefault(role, identity) != identity:
                    raise BenchError(f"the {role} was {self.identities[role]!r} and is now {identity!r}")
            except BaseException as error:
                if isinstance(error, BenchError):
                    self._swapped.add(role)
                driver.close()
                raise
            self._drivers[role] = driver
        return self._drivers[role]

    def close(self) -> None:
        """Drop every connection. The next use opens a new one."""
        for role in list(self._drivers):
            self._disconnect(role)

    def leave_out(self, role: Role) -> None:
        """Stop trying to reach an instrument that is not needed."""
        self._roles.remove(role)

    def sweep_iv(self, sweep: IVSweep) -> Measurement:
        with self._switched_on("analyzer", sweep):
            analyzer: Analyzer = self.driver("analyzer")
            return self._kept(analyzer.sweep(sweep))

    def sweep_cv(self, sweep: CVSweep) -> Measurement:
        with self._switched_on("lcr", sweep):
            meter: LCRMeter = self.driver("lcr")
            return self._kept(meter.sweep(sweep))

    def measure_lcr_standard(self, standard: Literal["open", "short"], sweep: CVSweep) -> None:
        with self._switched_on("lcr", sweep):
            meter: LCRMeter = self.driver("lcr")
            meter.measure_standard(standard, sweep)

    @contextmanager
    def biased(self, bias: Bias) -> Iterator[Callable[[], BiasReading]]:
        """Hold a bias for the length of a `with` block. Yields a function that measures it."""
        with self._switched_on("analyzer", bias):
            analyzer: Analyzer = self.driver("analyzer")
            analyzer.apply_bias(bias)
            yield analyzer.read_bias

    @contextmanager
    def prepared(self, sweep: RFSweep) -> Iterator[Callable[[], Measurement]]:
        """Set the network analyser up, with RF off. Yields a function that takes the sweep."""
        with self._switched_on("vna", sweep):
            vna: NetworkAnalyzer = self.driver("vna")
            vna.prepare(sweep)
            yield lambda: self._kept(vna.sweep())

    def settle(self, temperature: float) -> None:
        self.config.check_temperature(temperature)
        if self.thermostat:
            self.thermostat.settle(temperature)

    def read_temperature(self) -> float | None:
        return self.thermostat.read() if self.thermostat else self.config.room_temperature

    def switch_off(self) -> dict[Role, str]:
        """Ramp every bias down and switch RF off. Returns why, for each source that may still be on."""
        with signals_deferred():
            outcomes = {role: self._switch_off(role) for role in SOURCES if role in self._roles}
        return {role: problem for role, problem in outcomes.items() if problem}

    def make_safe(self) -> dict[Role, str]:
        """`switch_off`, and send the chuck towards ambient. One dead instrument does not stop the others."""
        with signals_deferred():
            problems = self.switch_off()
            if self.thermostat and (problem := self._insist("chuck", self.thermostat.park)):
                problems["chuck"] = problem
        return problems

    @contextmanager
    def _switched_on(self, role: SourceRole, setup: Setup) -> Iterator[None]:
        self.config.check(setup)
        self.clock.raise_if_stopped()
        try:
            yield
        except BaseException as error:
            if isinstance(error, InstrumentError):
                self._disconnect(role)
            self._switch_off(role)
            raise
        # A failure here must not cost the reading just taken, so it gets its own attempts.
        if problem := self._switch_off(role):
            raise InstrumentError(f"the {role} could not be switched off: {problem}")

    def _disconnect(self, role: Role) -> None:
        if role in self._drivers:
            self._drivers.pop(role).close()

    def _open(self, role: Role) -> Adapter:
        table = self.config.table(role)
        address, library = table.address or "", self.config.visa_library
        return self._connect(role, partial(open_adapter, address, timeout=table.timeout, visa_library=library))

    def _kept(self, measurement: Measurement) -> Measurement:
        self.last_sweep = measurement
        return measurement

    def _switch_off(self, role: SourceRole) -> str | None:
        with signals_deferred():
            problem = self._insist(role, lambda: self.driver(role).make_safe())
            # An instrument that no longer answers may still listen. A stranger at its address is sent nothing.
            if problem and role in self.identities and role not in self._swapped:
                with suppress(Exception), closing(self._open(role)) as adapter:
                    for command in self.config.table(role).driver.BLIND_OFF:
                        adapter.write(command)
        return problem

    def _insist(self, role: Role, action: Callable[[], None]) -> str | None:
        """Try an action, again on a new connection if need be, whether or not a stop was asked for."""
        problem = None
        with self.clock.unstoppable():
            for _ in range(_SAFE_ATTEMPTS):
                try:
                    action()
                except ReplayMismatch:
                    return None  # Nothing is on in a replay, and its end reports the mismatch.
                except Exception as error:  # Even a bug in one driver must not leave the other sources on.
                    problem = str(error) if isinstance(error, SchottkyLabError) else repr(error)
                    with suppress(Exception):
                        self._disconnect(role)
                    self.on_retry(role, problem)
                else:
                    return None
        return problem


def describe_unsafe(problems: dict[Role, str]) -> str:
    causes = "; ".join(f"{role}: {problem}" for role, problem in problems.items())
    return f"NOT SAFE: switch off the {' and the '.join(problems)} by hand ({causes})"
