"""Thorlabs ELL14 rotation mount, holding a half-wave plate in front of a polariser."""

import re
from typing import Annotated

from pydantic import Field, NonNegativeFloat

from qdt_lab.hardware.drivers.base import MAX_STALE_REPLIES, DriverOptions
from qdt_lab.hardware.errors import InstrumentError, NoAnswer
from qdt_lab.hardware.roles import Attenuator

_STATUS = [
    "ok",
    "link time-out",
    "mechanical time-out",
    "bad command",
    "bad value",
    "isolated",
    "out of isolation",
    "initialisation error",
    "too hot",
    "busy",
    "sensor error",
    "motor error",
    "beyond travel",
    "over-current",
]
MOVE_S = 2.0


class Ell14Options(DriverOptions):
    bus_address: Annotated[str, Field(pattern=r"^[0-9A-F]$")] = "0"
    rest_s: NonNegativeFloat = 0.1  # a move sent sooner after another may go to zero instead


def parse_pulses(reply: str) -> int:
    if not re.fullmatch(r"PO[0-9A-F]{8}", reply):
        raise ValueError(reply)
    return int.from_bytes(bytes.fromhex(reply[2:]), signed=True)


class Ell14(Attenuator):
    Options = Ell14Options
    options: Ell14Options
    baud = 9600
    command_ending = ""
    identity_query = "in"
    identity_pattern = r"IN0E[0-9A-F]{28}$"
    tolerance = 0.4
    _rested_s = 0.0

    def start(self) -> str:
        info = self.identify()
        self._pulses_per_deg = int(info[-8:], 16) / int(info[-12:-8], 16)
        self._go("ho0")
        return f"Thorlabs ELL14 {info[4:12]}"

    def move(self, position: float) -> None:
        if not 0 <= position < 360:
            raise self.failure(f"{position:g} degrees is outside its travel. Calibrate again.")
        self._go(f"ma{round(position * self._pulses_per_deg):08X}")
        self.require_at(position)

    def position(self) -> float:
        degrees = self.ask("gp", parse_pulses) / self._pulses_per_deg
        return (degrees + self.tolerance) % 360 - self.tolerance

    def _go(self, command: str) -> None:
        for last_try in (
            False,
            True,
        ):  # it reports a mechanical time-out now and then, and absolute moves can be repeated
            self.clock.sleep_until(self._rested_s)
            try:
                self.ask_once(command, parse_pulses, wait_s=MOVE_S)
                return
            except InstrumentError:
                if last_try:
                    raise
                self.ask("gs", str)  # an error stays until it is read
            finally:
                self._rested_s = self.clock.now() + self.options.rest_s

    def write(self, command: str) -> None:
        super().write(self.options.bus_address + command)

    def receive(self, command: str, timeout_s: float) -> str:
        for _ in range(MAX_STALE_REPLIES):
            line = self.read(timeout_s)
            reply = line[1:]
            if line[:1] != self.options.bus_address:
                break
            if reply.startswith(("BO", "BS")) or (reply in ("GS00", "GS09") and command != "gs"):
                continue  # a button's news, or word that the move is under way
            if command != "gs" and re.fullmatch(r"GS0[1-9A-D]", reply):
                raise InstrumentError(f"it reports '{_STATUS[int(reply[2:], 16)]}'. Check that it turns freely.")
            return reply
        raise NoAnswer(f"unreadable reply {line[:80]!r}. Check the cable and the 'bus_address' option.")

    def synchronise(self) -> str:
        self.link.write(b"\r")  # ends any half-sent command
        return super().synchronise()
