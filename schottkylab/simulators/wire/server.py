"""Line-based TCP servers on loopback, all in one thread, so that messages are handled in the order they were sent."""

import contextlib
import logging
import math
import selectors
import socket
import struct
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from schottkylab.core.clock import Clock
from schottkylab.simulators.wire.instrument import Exchange

HOST = "127.0.0.1"

_LONGEST_MESSAGE = 2**20
_MOST_UNREAD = 2**26
_MOST_QUEUED = 1000
_RESET_ON_CLOSE = struct.pack("hh" if sys.platform == "win32" else "ii", 1, 0)
_log = logging.getLogger(__name__)


class Hangup(Exception):
    """Ends the connection that a message came on."""


@dataclass(eq=False)
class _Connection:
    role: str
    socket: socket.socket
    unfinished: bytearray = field(default_factory=bytearray)
    messages: deque[str] = field(default_factory=deque)
    unsent: bytearray = field(default_factory=bytearray)
    waiting: dict[Exchange, float] = field(default_factory=dict)
    """Each exchange in progress, and the bench time that it waits for."""
    finished: bool = False
    """Whether the client has sent its last byte."""

    @property
    def blocked(self) -> bool:
        """A wait with no end lets later messages through, since only one of them can end it."""
        return any(until < math.inf for until in self.waiting.values())


class Server:
    def __init__(self, roles: list[str], respond: Callable[[str, str], Exchange], clock: Clock) -> None:
        self._respond, self._clock = respond, clock
        self._selector = selectors.DefaultSelector()
        self._connections: list[_Connection] = []
        self._tasks: list[Callable[[], None]] = []
        self._turn = threading.Condition()
        self._stopping = self._standing_aside = False
        self._waker, self._woken = socket.socketpair()
        self._waker.setblocking(False)
        self._selector.register(self._woken, selectors.EVENT_READ)
        self._listeners = {role: socket.create_server((HOST, 0)) for role in roles}
        for role, listener in self._listeners.items():
            listener.setblocking(False)
            self._selector.register(listener, selectors.EVENT_READ, role)
        self.ports = {role: listener.getsockname()[1] for role, listener in self._listeners.items()}
        self._thread = threading.Thread(target=self._serve, name="simulated bench", daemon=True)
        self._thread.start()

    def call(self, task: Callable[[], None]) -> None:
        """Run a task while no message is being handled, and after every message that has been sent so far."""
        with self._turn:
            self._tasks.append(task)
            with contextlib.suppress(OSError):
                self._waker.send(b".")
            self._turn.wait_for(lambda: self._standing_aside or task not in self._tasks)
            self._run(task)

    @contextlib.contextmanager
    def standing_aside(self) -> Iterator[None]:
        """For a callback in the server's thread, which may wait for a thread that is itself waiting in `call`."""
        self._stand_aside(True)
        try:
            yield
        finally:
            self._stand_aside(False)

    def _stand_aside(self, aside: bool) -> None:
        with self._turn:
            self._standing_aside = aside
            self._turn.notify_all()

    def _run(self, task: Callable[[], None]) -> None:
        with self._turn:
            if task in self._tasks:
                self._tasks.remove(task)
                self._turn.notify_all()
                task()

    def stop(self) -> None:
        self.call(lambda: setattr(self, "_stopping", True))
        self._thread.join()
        self.hang_up(None)
        for each in (*self._listeners.values(), self._waker, self._woken):
            each.close()
        self._selector.close()

    def hang_up(self, role: str | None) -> None:
        """Drop every connection to one instrument, or to all."""
        for connection in [each for each in self._connections if role in (None, each.role)]:
            self._close(connection)

    def _serve(self) -> None:
        try:
            while not self._stopping:
                self._receive(self._real_seconds_to_wait())
                if tasks := list(self._tasks):
                    self._receive(0.0)
                while self._work():
                    pass
                for task in tasks:
                    self._run(task)
                while tasks and self._work():
                    pass
        finally:
            self._stand_aside(True)

    def _real_seconds_to_wait(self) -> float | None:
        if self._tasks:
            return 0.0
        until = self._next_deadline()
        return None if until == math.inf else min(max(until - self._clock.now(), 0.0) / (self._clock.speed or 1), 60.0)

    def _next_deadline(self) -> float:
        return min((until for each in self._connections for until in each.waiting.values()), default=math.inf)

    def _receive(self, timeout: float | None) -> None:
        for key, events in self._selector.select(timeout):
            if key.data is None:
                self._woken.recv(4096)
            elif isinstance(key.data, str):
                self._accept(key.data)
            elif events & selectors.EVENT_READ:
                self._read(key.data)
            if isinstance(key.data, _Connection) and events & selectors.EVENT_WRITE:
                self._send(key.data, b"")

    def _accept(self, role: str) -> None:
        with contextlib.suppress(OSError):
            while True:
                client, _ = self._listeners[role].accept()
                client.setblocking(False)
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._connections.append(connection := _Connection(role, client))
                self._read(connection)

    def _read(self, connection: _Connection) -> None:
        try:
            while not connection.finished and len(connection.messages) < _MOST_QUEUED:
                received = connection.socket.recv(2**16)
                connection.finished = not received
                if hasattr(socket, "TCP_QUICKACK"):
                    # Otherwise a client's next write waits 40 ms for our acknowledgement.
                    connection.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
                *ends, rest = received.split(b"\n")
                for end in ends:
                    connection.messages.append((connection.unfinished + end).decode("latin-1").strip())
                    connection.unfinished.clear()
                connection.unfinished += rest
                if len(connection.unfinished) > _LONGEST_MESSAGE:
                    connection.unfinished[:] = b"TOO_LONG "
        except BlockingIOError:
            pass
        except OSError:
            connection.finished = True
        self._watch(connection)

    def _work(self) -> bool:
        """Take one step, and say whether there was one to take."""
        for connection in list(self._connections):
            if any(self._resume(connection, exchange) for exchange in list(connection.waiting)):
                return True
            if connection.finished and not (connection.messages or connection.blocked or connection.unsent):
                self._close(connection, reset=False)
        # A client waits for the answer to a query, so whatever else has arrived was sent before it.
        ready = [each for each in self._connections if each.messages and not each.blocked]
        if ready:
            connection = min(ready, key=lambda each: "?" in each.messages[-1])
            if message := connection.messages.popleft():
                self._resume(connection, self._respond(connection.role, message))
            self._watch(connection)
            return True
        if not self._clock.speed and (until := self._next_deadline()) < math.inf:
            self._clock.sleep(until - self._clock.now())
            return True
        return False

    def _resume(self, connection: _Connection, exchange: Exchange) -> bool:
        """Let an exchange go on, and say whether it ended."""
        try:
            connection.waiting[exchange] = next(exchange)
        except StopIteration as end:
            connection.waiting.pop(exchange, None)
            self._send(connection, end.value)
        except Hangup:
            self._close(connection)
        except Exception:
            _log.exception("the simulated %s failed", connection.role)
            connection.waiting.pop(exchange, None)
        else:
            return False
        return True

    def _send(self, connection: _Connection, data: bytes) -> None:
        connection.unsent += data
        try:
            if connection.unsent:
                del connection.unsent[: connection.socket.send(connection.unsent)]
        except BlockingIOError:
            pass
        except OSError:
            connection.unsent.clear()
        if len(connection.unsent) > _MOST_UNREAD:
            self._close(connection)
        self._watch(connection)

    def _watch(self, connection: _Connection) -> None:
        """Listen for just what this connection can go on with."""
        wanted = selectors.EVENT_READ * (not connection.finished and len(connection.messages) < _MOST_QUEUED)
        wanted |= selectors.EVENT_WRITE * bool(connection.unsent)
        if connection not in self._connections:
            return
        known = self._selector.get_map().get(connection.socket)
        if wanted != (known.events if known else 0):
            if known:
                self._selector.unregister(connection.socket)
            if wanted:
                self._selector.register(connection.socket, wanted, connection)

    def _close(self, connection: _Connection, *, reset: bool = True) -> None:
        if connection not in self._connections:
            return
        self._connections.remove(connection)
        with contextlib.suppress(KeyError):
            self._selector.unregister(connection.socket)
        if reset:
            # pyvisa-py takes an orderly close for silence, and would wait out its timeout.
            with contextlib.suppress(OSError):
                connection.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _RESET_ON_CLOSE)
        connection.socket.close()
