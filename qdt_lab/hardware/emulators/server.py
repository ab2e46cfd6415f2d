"""Serves an emulator on a pty or a loopback socket, so that pyserial and pyvisa really run."""

import contextlib
import os
import select
import socket
import sys
import threading
from abc import ABC, abstractmethod

from qdt_lab.hardware.emulators.base import Emulator

IDLE_S = 0.05


class Server(ABC):
    address: str

    def __init__(self, emulator: Emulator) -> None:
        self.emulator = emulator
        self._stopping = False
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._stopping = True
        self._thread.join()

    @abstractmethod
    def _read(self, timeout_s: float) -> bytes: ...

    @abstractmethod
    def _write(self, data: bytes) -> None: ...

    @abstractmethod
    def _release(self) -> None: ...

    def _serve(self) -> None:
        emulator = self.emulator
        try:
            while not (self._stopping or emulator.unplugged):
                if data := self._read(min(IDLE_S, max(0.0, emulator.next_due_s() - emulator.bench.clock.now()))):
                    emulator.receive(data)
                if data := emulator.transmit():
                    with contextlib.suppress(OSError):  # the client has gone, or does not read
                        self._write(data)
        finally:
            self._release()


class SocketServer(Server):
    """One client at a time; a new one replaces the old."""

    def __init__(self, emulator: Emulator, address_form: str) -> None:
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._client: socket.socket | None = None
        self.address = address_form.format(port=self._listener.getsockname()[1])
        super().__init__(emulator)

    def _read(self, timeout_s: float) -> bytes:
        ready = select.select([self._listener, *filter(None, [self._client])], [], [], timeout_s)[0]
        if self._client in ready and self._client is not None:
            with contextlib.suppress(OSError):
                if data := self._client.recv(4096):
                    return data
            self._drop_client()
        elif ready:
            self._drop_client()
            self._client = self._listener.accept()[0]
            self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._client.settimeout(1)
            self.emulator.hung = False
        return b""

    def _write(self, data: bytes) -> None:
        if self._client is not None:
            self._client.sendall(data)

    def _drop_client(self) -> None:
        if self._client is not None:
            self._client.close()
            self._client = None

    def _release(self) -> None:
        self._drop_client()
        self._listener.close()


class PtyServer(Server):
    def __init__(self, emulator: Emulator) -> None:
        import tty

        self._master, self._slave = os.openpty()  # the slave stays open, so that clients can come and go
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self.address = os.ttyname(self._slave)
        super().__init__(emulator)

    def _read(self, timeout_s: float) -> bytes:
        with contextlib.suppress(BlockingIOError):
            if select.select([self._master], [], [], timeout_s)[0]:
                return os.read(self._master, 4096)
        return b""

    def _write(self, data: bytes) -> None:
        os.write(self._master, data)

    def _release(self) -> None:
        os.close(self._master)
        os.close(self._slave)


def serve(emulator: Emulator, transport: str) -> Server:
    if transport == "visa":
        return SocketServer(emulator, "TCPIP0::127.0.0.1::{port}::SOCKET")
    if sys.platform == "win32":  # no ptys there, but pyserial can use a socket
        return SocketServer(emulator, "socket://127.0.0.1:{port}")
    return PtyServer(emulator)
