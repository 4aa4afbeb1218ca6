"""A bench of simulated instruments around one virtual diode, each on a loopback port."""

import logging
from collections import defaultdict
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from typing import Any, NamedTuple, Self, TypeVar

from schottkylab.core.clock import Clock
from schottkylab.core.errors import BenchError, InputError
from schottkylab.simulators.config import SimulationConfig
from schottkylab.simulators.diode import VirtualDiode
from schottkylab.simulators.faults import (
    REPLY_FAULTS,
    STATION_FAULTS,
    Fault,
    FaultKind,
    FaultSchedule,
    FiredFault,
    spoil,
)
from schottkylab.simulators.station import Station
from schottkylab.simulators.wire.analyzer import Analyzer4156C
from schottkylab.simulators.wire.chucks import AC3, Temptronic
from schottkylab.simulators.wire.instrument import Exchange, Instrument
from schottkylab.simulators.wire.lcr import E4980A, HP4284A
from schottkylab.simulators.wire.pna import PNA
from schottkylab.simulators.wire.prober import Prober
from schottkylab.simulators.wire.server import HOST, Hangup, Server

_MODELS: Mapping[str, Mapping[str, Callable[[Station], Instrument]]] = {
    "analyzer": {"4156C": Analyzer4156C},
    "lcr": {"E4980A": E4980A, "4284A": HP4284A},
    "vna": {"PNA": PNA},
    "chuck": {"Temptronic": Temptronic, "AC3": AC3},
    "prober": {"simulated": Prober},
}
DEFAULT_MODELS: Mapping[str, str] = {role: next(iter(models)) for role, models in _MODELS.items()}

_Result = TypeVar("_Result")
_log = logging.getLogger(__name__)


class Command(NamedTuple):
    role: str
    message: str


class SimulatedBench:
    """Serves from `with` on. Its methods may be called from any thread, and see every message sent before them.

    `on_change` is called, in the server's thread and before the reply goes out, after each message that changed
    `sources_on`, the setpoint or the damage.
    """

    def __init__(
        self,
        config: SimulationConfig,
        clock: Clock,
        models: Mapping[str, str] | None = None,
        on_change: Callable[[], None] | None = None,
    ) -> None:
        self.models = {
            role: _known_model(role, model) for role, model in (DEFAULT_MODELS if models is None else models).items()
        }
        self.diode = VirtualDiode(config)
        self.on_change = on_change
        self.addresses: dict[str, str] = {}
        self._clock = clock
        self._station = Station(self.diode, clock)
        self._instruments = {role: _MODELS[role][model](self._station) for role, model in self.models.items()}
        self._station.sources.extend(self._instruments.values())
        self._server: Server | None = None
        self._commands: list[Command] = []
        self._schedule = FaultSchedule(self.diode.noise)
        self._fired: list[FiredFault] = []
        self._reply_faults: defaultdict[str, set[FaultKind]] = defaultdict(set)
        self._held_back: dict[str, bytes] = {}
        self._announced = self._watched()
        for fault in config.faults:
            self.inject(fault)

    def __enter__(self) -> Self:
        try:
            self._server = Server(list(self.models), self._exchange, self._clock)
        except OSError as error:
            raise BenchError(f"cannot serve the simulated bench on {HOST}: {error}") from error
        self.addresses = {role: f"TCPIP::{HOST}::{port}::SOCKET" for role, port in self._server.ports.items()}
        return self

    def __exit__(self, *_: object) -> None:
        if self._server:
            self._server.stop()
            self._server = None

    def state(self) -> dict[str, Any]:
        """The bench as it is now, in plain values that JSON can hold."""
        return self._in_turn(self._state)

    def truth(self) -> dict[str, float]:
        """The diode's true parameters in SI units, by the analysis's names."""
        return self.diode.truth()

    @property
    def commands(self) -> list[Command]:
        """Every message received so far."""
        return self._in_turn(self._commands.copy)

    @property
    def fired(self) -> list[FiredFault]:
        """Every fault that has struck so far."""
        return self._in_turn(self._fired.copy)

    def inject(self, fault: Fault) -> None:
        """Add a fault. Its `at` counts from now."""
        if fault.role is not None and fault.role not in self.models:
            raise InputError(f"a {fault.kind} fault is aimed at the {fault.role}, but the bench has none")
        self._in_turn(lambda: self._add(fault))

    def clear_faults(self) -> None:
        """Repair the bench: end lasting faults, and forget those still to come. The diode stays as it is."""

        def clear() -> None:
            self._schedule.clear()
            self._reply_faults.clear()
            self._station.mend()

        self._in_turn(clear)

    def _in_turn(self, task: Callable[[], _Result]) -> _Result:
        """Touch the instruments only between messages."""
        outcome: Future[_Result] = Future()

        def run() -> None:
            try:
                self._station.catch_up()
                outcome.set_result(task())
            except Exception as error:
                outcome.set_exception(error)

        if server := self._server:
            server.call(run)
        else:
            run()
        return outcome.result()

    def _state(self) -> dict[str, Any]:
        station = self._station
        return {
            "sources_on": station.sources_on,
            "chuck_k": float(station.plate.temperature(station.now)),
            "setpoint_k": station.plate.setpoint_k,
            "damaged": self.diode.damage is not None,
            "damage_cause": self.diode.damage,
            "sources": [role for role, instrument in self._instruments.items() if instrument.source_on],
            "position": station.position,
            "faults_fired": [fired.kind for fired in self._fired],
            "measuring_s": sum(instrument.measuring_seconds for instrument in self._instruments.values()),
        }

    def _add(self, fault: Fault) -> None:
        if fault.is_immediate:
            self._fired.append(FiredFault(fault.kind, fault.role, None))
            if fault.kind in STATION_FAULTS:
                self._station.suffer(fault)
            for role in [fault.role] if fault.role else self.models:
                self._upset(role, fault.kind)
        if not fault.is_immediate or (fault.lasting and fault.kind not in STATION_FAULTS):
            self._schedule.add(fault)

    def _exchange(self, role: str, message: str) -> Exchange:
        self._station.catch_up()
        self._commands.append(Command(role, message))
        faults = self._schedule.due(role, message)
        self._fired += [FiredFault(fault.kind, role, message) for fault in faults]
        for fault in faults:
            self._upset(role, fault.kind)
        if any(fault.kind in ("drop", "power_cycle") for fault in faults):
            self._announce()
            raise Hangup
        late = self._held_back.pop(role, b"")
        reply = yield from self._answer(role, message)
        for fault in faults:
            if fault.kind in STATION_FAULTS:
                self._station.suffer(fault)
        self._announce()
        return late + self._after_faults(role, reply)

    def _answer(self, role: str, message: str) -> Exchange:
        exchange = self._instruments[role].respond(message)
        while True:
            try:
                until = next(exchange)
            except StopIteration as end:
                return end.value
            self._announce()
            yield until
            self._station.catch_up()

    def _upset(self, role: str, kind: FaultKind) -> None:
        instrument = self._instruments[role]
        if kind in REPLY_FAULTS:
            self._reply_faults[role].add(kind)
        elif kind == "error":
            instrument.report_error()
        elif kind == "leftover_settings":
            instrument.take_over()
            instrument.left_on = True
        elif kind == "power_cycle":
            instrument.power_cycle()
            self._held_back.pop(role, None)
            if self._server:
                self._server.hang_up(role)

    def _after_faults(self, role: str, reply: bytes) -> bytes:
        """A fault that struck a message with no reply waits for the instrument's next one."""
        kinds = self._reply_faults.pop(role, set()) if reply else set()
        reply = spoil(reply, sorted(kinds))
        if "late_reply" not in kinds:
            return reply
        self._held_back[role] = reply
        return b""

    def _watched(self) -> tuple[bool, float, str | None]:
        return self._station.sources_on, self._station.plate.setpoint_k, self.diode.damage

    def _announce(self) -> None:
        before, self._announced = self._announced, self._watched()
        if self.on_change and self._server and before != self._announced:
            try:
                with self._server.standing_aside():
                    self.on_change()
            except Exception:
                _log.exception("the simulated bench's on_change failed")


def _known_model(role: str, model: str) -> str:
    if role not in _MODELS:
        raise InputError(f"there is no simulated {role!r}: use one of {', '.join(_MODELS)}")
    for known in _MODELS[role]:
        if known.lower() == model.lower():
            return known
    raise InputError(f"there is no simulated {role} {model!r}: use {' or '.join(_MODELS[role])}")
