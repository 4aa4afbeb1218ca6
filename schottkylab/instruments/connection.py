"""Opening a VISA address as a PyMeasure adapter that fails promptly and with one kind of error."""

import contextlib
import socket
from collections.abc import Iterator
from typing import Any, cast

import pyvisa
from pymeasure.adapters import Adapter
from pyvisa.resources import MessageBasedResource, SerialInstrument, TCPIPSocket

from schottkylab.core.errors import InstrumentError

# Every byte has a character in Latin-1, so a garbled reply reaches the driver, which can show it.
_ENCODING = "latin-1"


def open_adapter(address: str, *, timeout: float, visa_library: str = "") -> Adapter:
    """Connect to one instrument. `timeout` is the real seconds allowed for connecting, and for each reply.

    Without `visa_library`, the installed VISA is tried first and then pyvisa-py.
    """
    problems = []
    for library in (visa_library,) if visa_library else ("", "@py"):
        manager = None
        try:
            manager = pyvisa.ResourceManager(library)
            return _VisaAdapter(_open(manager, address, timeout))
        except Exception as error:  # pyvisa-py raises a bare Exception when it cannot connect
            problems.append(_describe(error))
        if manager is not None and manager.visalib.library_path == "py":
            break
    raise InstrumentError(f"cannot connect to {address}: {problems[0]}. Check the address, the cable and the power")


def _open(manager: pyvisa.ResourceManager, address: str, timeout: float) -> MessageBasedResource:
    milliseconds = max(round(timeout * 1000), 1)
    resource = cast(MessageBasedResource, manager.open_resource(address, open_timeout=milliseconds))
    try:
        resource.timeout = milliseconds
        resource.read_termination = "\n"
        _mend_socket(resource)
    except BaseException:
        resource.close()
        raise
    return resource


def _mend_socket(resource: MessageBasedResource) -> None:
    """On a raw socket pyvisa-py 0.8 misses a refusal, spins after a hang-up, and cannot turn Nagle's delay off."""
    session: Any = getattr(resource.visalib, "sessions", {}).get(resource.session)
    plain = getattr(session, "interface", None)
    if not isinstance(plain, socket.socket):
        return
    if plain.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
        raise ConnectionError("nothing answers there")
    plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    session.interface = _WatchfulSocket(fileno=plain.detach())


class _WatchfulSocket(socket.socket):
    def recv(self, size: int, flags: int = 0, /) -> bytes:
        received = super().recv(size, flags)
        if size and not received:
            raise ConnectionError("the instrument closed the connection")
        return received


class _VisaAdapter(Adapter):
    """Lines end in LF on every interface. A reply may end in CR LF, or on GPIB in EOI alone."""

    def __init__(self, resource: MessageBasedResource) -> None:
        super().__init__()
        self.connection = resource

    def close(self) -> None:
        # The resource manager stays open, because all adapters share it.
        with contextlib.suppress(Exception):
            self.connection.close()

    def _write(self, command: str) -> None:
        with self._transfer():
            self.connection.write_raw(f"{command}\n".encode(_ENCODING))

    def _read(self) -> str:
        with self._transfer():
            return self.connection.read_raw().decode(_ENCODING).rstrip("\r\n")

    def _read_bytes(self, count: int, break_on_termchar: bool) -> bytes:
        with self._transfer():
            # Otherwise each line feed inside a block would cost another transfer.
            self.connection.read_termination = None
            try:
                return self.connection.read_bytes(count)
            finally:
                self.connection.read_termination = "\n"

    @contextlib.contextmanager
    def _transfer(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # each backend (GPIB, serial, VXI-11, HiSLIP) lets errors of its own through
            if _is_timeout(error):
                self._clear_device()
            raise InstrumentError(_describe(error)) from error

    def _clear_device(self) -> None:
        """An instrument that waits in `*OPC?` or `*WAI` hears nothing else, not even a command to switch off.

        Reconnecting does not free it, but a device clear does (IEEE 488.2, 5.8). Sockets and serial ports have none.
        """
        if not isinstance(self.connection, TCPIPSocket | SerialInstrument):
            with contextlib.suppress(Exception):
                self.connection.clear()


def _is_timeout(error: Exception) -> bool:
    return isinstance(error, pyvisa.VisaIOError) and error.error_code == pyvisa.constants.StatusCode.error_timeout


def _describe(error: Exception) -> str:
    if _is_timeout(error):
        return "no reply in time"
    return " ".join(str(error).split()).rstrip(".") or type(error).__name__
