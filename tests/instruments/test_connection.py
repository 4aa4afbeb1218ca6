import socket
from unittest import mock

import pytest
import pyvisa
from pyvisa.resources import GPIBInstrument, SerialInstrument, TCPIPInstrument, TCPIPSocket

from schottkylab.core.errors import InstrumentError
from schottkylab.instruments.connection import open_adapter
from tests.support.drivers import loopback_server


def echo(connection):
    while received := connection.recv(4096):
        connection.sendall(received)


def test_lines_end_in_a_line_feed_and_replies_may_end_in_cr_lf():
    with loopback_server(echo) as address:
        adapter = open_adapter(address, timeout=5)
        adapter.write("RC\r")
        assert adapter.read_bytes(4) == b"RC\r\n"
        adapter.write("C+0250\xfe\r")
        assert adapter.read() == "C+0250\xfe"


def test_closing_one_adapter_leaves_the_others_open():
    with loopback_server(echo) as address:
        first, second = (open_adapter(address, timeout=5) for _ in range(2))
        first.close()
        first.close()
        second.write("still here")
        assert second.read() == "still here"
        with pytest.raises(InstrumentError):
            first.write("gone")


def test_a_hang_up_is_reported_as_such_and_not_as_a_timeout():
    with loopback_server(lambda connection: connection.recv(100)) as address:
        adapter = open_adapter(address, timeout=60, visa_library="@py")
        adapter.write("*IDN?")
        with pytest.raises(InstrumentError, match="closed the connection"):
            adapter.read()


def test_silence_is_a_timeout():
    with loopback_server(echo) as address, pytest.raises(InstrumentError, match="no reply in time"):
        open_adapter(address, timeout=0.05).read()


@pytest.mark.parametrize(
    ("interface", "clears"), [(GPIBInstrument, 1), (TCPIPInstrument, 1), (TCPIPSocket, 0), (SerialInstrument, 0)]
)
def test_a_silent_instrument_gets_a_device_clear_where_there_is_one(monkeypatch, interface, clears):
    timeout = pyvisa.VisaIOError(pyvisa.constants.StatusCode.error_timeout)
    resource = mock.Mock(spec=interface, visalib=None, session=0)
    resource.read_raw.side_effect = [b"1\n", timeout]
    resource.clear.side_effect = timeout
    monkeypatch.setattr(pyvisa, "ResourceManager", lambda _: mock.Mock(open_resource=lambda *_, **__: resource))
    adapter = open_adapter("a mock", timeout=1)
    assert adapter.read() == "1"
    with pytest.raises(InstrumentError, match="no reply in time"):
        adapter.read()
    assert resource.clear.call_count == clears


def test_small_messages_are_not_held_back():
    with loopback_server(echo) as address:
        adapter = open_adapter(address, timeout=5, visa_library="@py")
        resource = adapter.connection
        assert resource.visalib.sessions[resource.session].interface.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


def test_a_refused_connection_names_the_address():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"TCPIP::127.0.0.1::{deaf.getsockname()[1]}::SOCKET"
        with pytest.raises(InstrumentError, match=f"cannot connect to {address}"):
            open_adapter(address, timeout=1)


@pytest.mark.parametrize("library", ["", "@no_such_backend"])
def test_a_bad_address_or_library_is_an_instrument_error(library):
    with pytest.raises(InstrumentError, match="cannot connect to nonsense"):
        open_adapter("nonsense", timeout=1, visa_library=library)
