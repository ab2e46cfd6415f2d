"""The in-process link of a simulated rig."""

import math

from qdt_lab.hardware.emulators.base import Emulator
from qdt_lab.hardware.errors import NoAnswer

WIRE_S = 0.0002  # each message takes a little virtual time, so that a difference in traffic shows in the timing


class InProcessLink:
    def __init__(self, emulator: Emulator) -> None:
        self._emulator, self._clock = emulator, emulator.bench.clock
        self._unread = b""

    def reset(self) -> None:
        self._emulator.hung = False
        self.discard()

    def discard(self) -> None:
        if self._emulator.next_due_s() < math.inf:
            self._emulator.transmit()
        self._unread = b""

    def write(self, data: bytes) -> None:
        if self._clock.virtual:
            self._clock.sleep(WIRE_S)
        self._emulator.receive(data)
        if self._emulator.unplugged:
            raise NoAnswer("the emulated instrument is unplugged.")

    def read_until(self, ending: bytes, timeout_s: float) -> bytes:
        deadline = self._clock.now() + timeout_s
        while ending not in self._unread:
            due_s = self._emulator.next_due_s()
            self._clock.sleep_until(min(due_s, deadline))
            if due_s > deadline:
                raise NoAnswer(f"no complete reply within {timeout_s:g} s.")
            self._unread += self._emulator.transmit()
        reply, _, self._unread = self._unread.partition(ending)
        return reply

    def close(self) -> None:
        """There is nothing to release."""
