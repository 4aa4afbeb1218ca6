import socket
from contextlib import ExitStack

import numpy as np
import pytest

from schottkylab.core.clock import VirtualClock
from schottkylab.simulators.bench import SimulatedBench
from schottkylab.simulators.config import SimulationConfig


class Wire:
    """A bare socket to one instrument."""

    def __init__(self, bench, role):
        self.bench = bench
        self.socket = socket.create_connection(("127.0.0.1", int(bench.addresses[role].split("::")[2])), timeout=20)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.file = self.socket.makefile("rb")

    def write(self, message):
        self.socket.sendall(message.encode("latin-1") + b"\n")

    def read(self):
        return self.file.readline().decode("latin-1").removesuffix("\n")

    def ask(self, message):
        self.write(message)
        return self.read()

    def numbers(self, message):
        return np.array(self.ask(message).replace(";", ",").split(","), dtype=float)

    def block(self, message, dtype):
        self.write(message)
        assert self.file.read(1) == b"#"
        payload = self.file.read(int(self.file.read(int(self.file.read(1)))))
        assert self.file.read(1) == b"\n"
        return np.frombuffer(payload, dtype)

    def error(self, message):
        """The code that a message queues. A reply to it would spoil the number."""
        self.write(message)
        code = int(self.ask(":SYST:ERR?").split(",")[0])
        self.write("*CLS")
        return code

    def do(self, message):
        assert self.error(message) == 0

    def unread(self):
        """The bytes that have been sent to us by now."""
        self.bench.state()
        self.socket.settimeout(0.0)
        try:
            return self.socket.recv(2**20)
        except BlockingIOError:
            return b""
        finally:
            self.socket.settimeout(20)

    def close(self):
        self.file.close()
        self.socket.close()


class Lab:
    def __init__(self, stack, bench, clock):
        self._stack, self.bench, self.clock = stack, bench, clock

    def connect(self, role):
        wire = Wire(self.bench, role)
        self._stack.callback(wire.close)
        return wire

    def wait(self, seconds):
        self.bench.state()
        self.clock.sleep(seconds)

    def __getitem__(self, key):
        return self.bench.state()[key]


@pytest.fixture
def open_lab():
    with ExitStack() as stack:

        def start(models=None, clock=None, **table):
            clock = clock or VirtualClock()
            return Lab(stack, stack.enter_context(SimulatedBench(SimulationConfig(**table), clock, models)), clock)

        yield start


@pytest.fixture
def lab(open_lab):
    return open_lab()
