"""An instrument played from a script, for tests of the exact bytes."""

import contextlib
import socket
import threading
from collections import deque

from pymeasure.adapters import Adapter

from schottkylab.core.clock import VirtualClock
from schottkylab.core.errors import InstrumentError

NO_ERROR = '+0,"No error"'
IDENTITIES = {
    "Analyzer4156C": "HEWLETT-PACKARD,4156C,0,03.10:04.08:01.00",
    "E4980A": "Keysight Technologies,E4980A,MY1,A.02.10",
    "HP4284A": "HEWLETT-PACKARD,4284A,0,REV01.20",
    "PNA": "Agilent Technologies,N5242A,MY2,A.09.80.20",
    "SocketProber": "schottkylab,prober,0,1",
}


class ScriptedAdapter(Adapter):
    """Takes pairs of a message and its reply. Replies pile up until they are read, as on a socket."""

    def __init__(self, script):
        super().__init__()
        self.script = deque(script)
        self.unread = b""

    def _write(self, command):
        assert self.script, f"nothing more was expected, but got {command!r}"
        expected, reply = self.script.popleft()
        assert command == expected
        if reply is not None:
            self.unread += (reply.encode("latin-1") if isinstance(reply, str) else reply) + b"\n"

    def _read(self):
        return self._read_bytes(self.unread.find(b"\n") + 1 or len(self.unread) + 1, False)[:-1].decode("latin-1")

    def _read_bytes(self, count, break_on_termchar):
        if len(self.unread) < count:
            raise InstrumentError("no reply in time")
        content, self.unread = self.unread[:count], self.unread[count:]
        return content


def greeting(model):
    """The exchanges with which a driver gets in step."""
    if model.__name__ == "Temptronic":
        return [("*IDN?", "TEMPTRONIC,TP04300A,4000,Ver 3.2.0"), ("SETP?", "25")]
    if model.__name__ == "ERSAC3":
        return [("RH\r", "H00\r"), ("RO\r", "O1\r")]
    return [("*IDN?", IDENTITIES[model.__name__]), (":SYST:ERR?", NO_ERROR)]


def checked(message, *answers):
    """An SCPI message that carries its own look at the error queue."""
    return f"{message};:SYST:ERR?", ";".join([*answers, NO_ERROR])


def setting(values):
    return ";".join(f"{header} {value}" for header, value in values.items())


def asking(values):
    return ";".join(f"{header}?" for header in values)


@contextlib.contextmanager
def scripted(model, script, *, greet=True, **options):
    """A driver whose instrument expects exactly these messages, all of them."""
    adapter = ScriptedAdapter([*(greeting(model) if greet else []), *script])
    yield model(adapter, VirtualClock(), **options)
    assert not adapter.script


@contextlib.contextmanager
def loopback_server(serve):
    """The VISA address of a server that calls `serve` with each connection."""

    def accept():
        with contextlib.suppress(OSError):
            while True:
                connection, _ = listener.accept()
                threading.Thread(target=attend, args=(connection,), daemon=True).start()

    def attend(connection):
        with connection, contextlib.suppress(OSError):
            serve(connection)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=accept, daemon=True).start()
        yield f"TCPIP::127.0.0.1::{listener.getsockname()[1]}::SOCKET"
