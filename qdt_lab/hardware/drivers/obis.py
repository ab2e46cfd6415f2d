"""Coherent OBIS LX/LS laser, directly or through a remote."""

from pydantic import NonNegativeInt

from qdt_lab.hardware.drivers import replies
from qdt_lab.hardware.drivers.base import DriverOptions
from qdt_lab.hardware.errors import InstrumentError, NoAnswer
from qdt_lab.hardware.roles import Laser

_NOT_READY = {  # bits of SYST:STAT?, most telling first
    26: "the interlock is open. Close it.",
    25: "the key is off. Turn it on.",
    5: "it reports a hardware fault. Switch it off and on.",
    0: "it reports a fault. Check its heat sink and supply, then switch it off and on.",
    8: "it is warming up. Wait a few minutes.",
}


class ObisOptions(DriverOptions):
    channel: NonNegativeInt | None = None  # the laser's number on a remote; leave out for a head on its own USB port


class Obis(Laser):
    Options = ObisOptions
    options: ObisOptions
    command_ending = "\r\n"
    identity_pattern = r"Coherent.*"

    def start(self) -> str:
        self.off()
        model, serial = (self.ask(f"SYST:INF:{item}?", replies.label) for item in ("MOD", "SNUM"))
        self.apply("SYST:AUT OFF", "SYST:AUT?", replies.flag, False)  # or it would emit after a power cut
        self._limits_w = [self.ask(f"SOUR:POW:LIM:{end}?", replies.number) for end in ("LOW", "HIGH")]
        return f"Coherent {model} {serial}"

    def configure(self, gated: bool, wavelength_nm: float) -> None:
        if abs((own_nm := self.ask("SYST:INF:WAV?", replies.number)) - wavelength_nm) > 5:
            raise self.failure(
                f"it emits at {own_nm:g} nm, not {wavelength_nm:g}. Correct wavelength_nm in the rig file."
            )
        command, mode = ("SOUR:AM:EXT DIG", "DIGITAL") if gated else ("SOUR:AM:INT CWP", "CWP")
        self.apply(command, "SOUR:AM:SOUR?", replies.word, mode)
        if not gated and self.ask("SYST:CDRH?", replies.flag):
            raise self.failure(
                "its 5 s CDRH delay is on, so it cannot emit in one interval only. Use a gate or, if your laser-safety "
                "approval allows, turn the delay off with Coherent's software."
            )

    def set_power(self, power_w: float) -> None:
        low, high = self._limits_w
        if not low <= power_w <= high:
            raise self.failure(
                f"{power_w:g} W is outside its {low:g} to {high:g} W. Correct its powers in the rig file."
            )
        self.apply(f"SOUR:POW:LEV:IMM:AMPL {power_w:.5f}", "SOUR:POW:LEV:IMM:AMPL?", replies.number, power_w, 1e-5)

    def set_emission(self, on: bool) -> None:
        self.apply(f"SOUR:AM:STAT {'ON' if on else 'OFF'}", "SOUR:AM:STAT?", replies.flag, on)
        deadline = self.clock.now() + 7
        while self.ask("SYST:STAT?", replies.hex32) & 1 << 4:
            if self.clock.now() > deadline:
                raise self.failure("its CDRH delay does not end. Switch it off and on.")
            self.clock.sleep(0.1)

    def require_ready(self) -> None:
        status = self.ask("SYST:STAT?", replies.hex32)
        for bit, message in _NOT_READY.items():
            if status & 1 << bit:
                raise self.failure(message)

    def off(self) -> None:
        self.insist("SOUR:AM:STAT OFF")
        self.expect("SOUR:AM:STAT?", replies.flag, False)

    def write(self, command: str) -> None:
        if self.options.channel is not None and not command.startswith(("*", "SYST:COMM")):
            command = command.replace(":", f"{self.options.channel}:", 1)
        super().write(command)

    def receive(self, command: str, timeout_s: float) -> str:
        reply = self.read(timeout_s)
        if reply.startswith("ERR"):
            raise InstrumentError(f"refused with {reply[:20]}. Check its key, its interlock and the 'channel' option.")
        handshake = self.read(timeout_s) if command.endswith("?") and reply != "OK" else reply
        if handshake != "OK":
            raise NoAnswer(f"{handshake[:80]!r} came in place of OK. Check the cable.")
        return reply

    def synchronise(self) -> str:
        self.write("SYST:COMM:HAND ON")
        self.write("SYST:COMM:PROM OFF")
        identity = super().synchronise()
        self.receive("", self.options.timeout_s)
        return identity
