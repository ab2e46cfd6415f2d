"""Transports. A link moves bytes and knows nothing of the instrument at its other end."""

import contextlib
import socket
import sys
import time
from collections.abc import Iterator
from typing import Any, Protocol

from qdt_lab.hardware.errors import NoAnswer

MAX_REPLY_BYTES = 1 << 20


class Link(Protocol):
    def reset(self) -> None:
        """Connect, or connect again if need be, and drop unread input."""

    def discard(self) -> None:
        """Drop unread input, if that takes no time."""

    def write(self, data: bytes) -> None: ...

    def read_until(self, ending: bytes, timeout_s: float) -> bytes:
        """The next reply, without its ending. Raises NoAnswer when the time is up."""

    def close(self) -> None: ...


def _port_errors() -> tuple[type[BaseException], ...]:
    if sys.platform == "win32":
        return (OSError, ValueError)
    import termios  # flushing an unplugged port raises termios.error, which is no OSError

    return (OSError, ValueError, termios.error)


class SerialLink:
    """A serial port, or any URL that pyserial knows, at 8N1 with no flow control."""

    def __init__(self, address: str, baud: int) -> None:
        self._address, self._baud = address, baud
        self._port: Any = None
        self._unread = b""

    @contextlib.contextmanager
    def _connected(self) -> Iterator[Any]:
        import serial

        try:
            if self._port is None:
                self._port = serial.serial_for_url(
                    self._address, baudrate=self._baud, timeout=0.02, write_timeout=1, exclusive=True
                )
            yield self._port
        except _port_errors() as error:
            self.close()  # a port held open makes a replugged device come back under another name
            raise NoAnswer(
                f"port {self._address} failed ({error}). Check the cable and the address in the rig file, close other "
                "programs that use the port, and on Linux join the dialout group."
            ) from error

    def reset(self) -> None:
        self.discard()

    def discard(self) -> None:
        self._unread = b""
        with self._connected() as port:
            port.reset_input_buffer()

    def write(self, data: bytes) -> None:
        with self._connected() as port:
            port.write(data)

    def read_until(self, ending: bytes, timeout_s: float) -> bytes:
        deadline = time.monotonic() + timeout_s
        with self._connected() as port:
            while ending not in self._unread:
                expired = time.monotonic() > deadline and not port.in_waiting
                if expired or len(self._unread) > MAX_REPLY_BYTES or time.monotonic() > deadline + timeout_s:
                    raise NoAnswer(f"no complete reply on {self._address} within {timeout_s:g} s. Check its power.")
                self._unread += port.read(max(1, port.in_waiting))
        reply, _, self._unread = self._unread.partition(ending)
        return reply

    def close(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            with contextlib.suppress(*_port_errors()):
                port.close()


class VisaLink:
    """One named VISA resource. Resources are never listed, since listing them scans the network."""

    def __init__(self, address: str, library: str) -> None:
        self._address, self._library = address, library
        self._resource: Any = None

    @contextlib.contextmanager
    def _connected(self) -> Iterator[Any]:
        try:
            if self._resource is None:
                self._open()
            yield self._resource
        except Exception as error:  # pyvisa-py raises bare Exception, and its backends raise their own kinds
            self.close()
            raise NoAnswer(
                f"VISA resource {self._address} failed ({error}). Check its power, cable and address. A USB meter "
                "needs the VISA (USBTMC) driver rather than Thorlabs' TLPM driver, and on Linux a udev rule that gives "
                "you permission."
            ) from error

    def _open(self) -> None:
        import pyvisa

        self._resource = pyvisa.ResourceManager(self._library).open_resource(self._address, open_timeout=2000)
        if not self._address.upper().endswith("::SOCKET"):
            self._resource.clear()  # a USBTMC transfer that timed out blocks all later ones until cleared
            return
        # Nagle's algorithm holds a second command back for 40 ms. VISA libraries turn it off, except pyvisa-py, whose
        # attribute for it does not reach the socket.
        with contextlib.suppress(AttributeError, KeyError):
            session = self._resource.visalib.sessions[self._resource.session]
            session.interface.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def reset(self) -> None:
        self.close()

    def discard(self) -> None:
        """VISA has no quick flush, and SCPI instruments speak only when asked."""

    def write(self, data: bytes) -> None:
        with self._connected() as resource:
            resource.write_raw(data)

    def read_until(self, ending: bytes, timeout_s: float) -> bytes:
        with self._connected() as resource:
            resource.read_termination = ending.decode()
            resource.timeout = 1000 * timeout_s
            return bytes(resource.read_raw()).removesuffix(ending)

    def close(self) -> None:
        resource, self._resource = self._resource, None
        if resource is not None:
            with contextlib.suppress(Exception):
                resource.close()
