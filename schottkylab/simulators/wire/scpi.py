"""What SCPI instruments share: the error queue, the status registers and the common commands of IEEE 488.2."""

import logging
from abc import abstractmethod
from collections import deque
from collections.abc import Generator
from functools import cached_property

from schottkylab.simulators.station import Station
from schottkylab.simulators.wire.instrument import Exchange, Instrument, Later, Reply
from schottkylab.simulators.wire.syntax import Commands, Handler, Integer, Refused, Request, settings, split_message

_QUEUE_LENGTH = 30
_OPERATION_COMPLETE, _DEVICE_ERROR, _POWER_ON = 1, 8, 128
_EVENT_BY_HUNDREDS = {1: 32, 2: 16, 4: 4}
_log = logging.getLogger(__name__)


class ScpiInstrument(Instrument):
    identity: str
    options = "0"
    complete = "1"
    leftovers = ""
    """What another program might have sent."""

    def __init__(self, station: Station) -> None:
        super().__init__(station)
        self.errors: deque[Refused] = deque()
        self.event_enable = self.service_enable = 0
        self._events = _POWER_ON
        self._completion_wanted = False

    @abstractmethod
    def handlers(self) -> dict[str, Handler]:
        """The instrument's own commands."""

    @abstractmethod
    def reset(self) -> None: ...

    def busy_until(self) -> float:
        """When the pending operation ends."""
        return 0.0

    @cached_property
    def _commands(self) -> Commands:
        return Commands(self.common_handlers() | self.handlers())

    def run(self, header: str, arguments: list[str]) -> Reply:
        return self._commands.run(header, arguments)

    def common_handlers(self) -> dict[str, Handler]:
        enables = {"*ESE": ("event_enable", Integer(0, 255)), "*SRE": ("service_enable", Integer(0, 255))}
        return settings(lambda _: self, enables) | {
            "*IDN?": lambda _: self.identity,
            "*OPT?": lambda _: self.options,
            "*RST": lambda _: self.reset(),
            "*CLS": lambda _: self.clear_status(),
            "*OPC": self._want_completion,
            "*OPC?": lambda _: Later(self.busy_until, lambda: self.complete),
            "*WAI": lambda _: Later(self.busy_until, lambda: None),
            "*ESR?": self._read_events,
            "*STB?": self._status_byte,
            "SYSTem:ERRor[:NEXT]?": lambda _: str(self.errors.popleft()) if self.errors else '+0,"No error"',
        }

    def respond(self, message: str) -> Exchange:
        replies = []
        for header, arguments in split_message(message):
            try:
                reply = yield from self._carry_out(header, arguments)
            except Refused as refusal:
                self.queue(refusal)
            except Exception:
                _log.exception("the simulated %s failed on %.80r", type(self).__name__, message)
                self.queue(Refused(-310))
            else:
                replies += [] if reply is None else [reply]
            self.station.catch_up()
        return b";".join(replies) + b"\n" if replies else b""

    def _carry_out(self, header: str, arguments: list[str]) -> Generator[float, None, bytes | None]:
        self._note_completion()
        reply = self.run(header, arguments)
        while isinstance(reply, Later):
            while (ready := reply.ready_at()) > self.station.now:
                yield ready
            reply = reply.answer()
        return reply.encode("latin-1") if isinstance(reply, str) else reply

    def queue(self, refusal: Refused) -> None:
        self._events |= _EVENT_BY_HUNDREDS.get(-refusal.code // 100, _DEVICE_ERROR)
        if len(self.errors) < _QUEUE_LENGTH:
            self.errors.append(refusal)
        else:
            self.errors[-1] = Refused(-350)

    def clear_status(self) -> None:
        self.errors.clear()
        self._events, self._completion_wanted = 0, False

    def power_cycle(self) -> None:
        self.reset()
        self.clear_status()
        self._events = _POWER_ON

    def report_error(self) -> None:
        self.queue(Refused(-240))

    def take_over(self) -> None:
        self.obey(self.leftovers)
        self.queue(Refused(-113))

    def _want_completion(self, _: Request) -> None:
        self._completion_wanted = True

    def _note_completion(self) -> None:
        if self._completion_wanted and self.busy_until() <= self.station.now:
            self._events |= _OPERATION_COMPLETE
            self._completion_wanted = False

    def _read_events(self, _: Request) -> str:
        events, self._events = self._events, 0
        return f"{events:+d}"

    def _status_byte(self, _: Request) -> str:
        status = 4 * bool(self.errors) + 32 * bool(self._events & self.event_enable)
        return f"{status + 64 * bool(status & self.service_enable):+d}"
