"""Cobolt 06-01 (MLD) laser."""

from pydantic import NonNegativeFloat

from qdt_lab.hardware.drivers import replies
from qdt_lab.hardware.drivers.base import DriverOptions
from qdt_lab.hardware.errors import InstrumentError
from qdt_lab.hardware.roles import Laser

_FAULTS = {1: "temperature", 3: "interlock", 4: "power"}


class CoboltOptions(DriverOptions):
    command_gap_s: NonNegativeFloat = 0.1  # the maker's own client waits this long between commands


class Cobolt(Laser):
    Options = CoboltOptions
    options: CoboltOptions
    identity_query = "glm?"
    identity_pattern = r".*(\d-06-\d|MLD).*"
    _next_command_s = 0.0
    _gated = False

    def start(self) -> str:
        self.off()
        self._max_w = self.ask("gmlp?", replies.number) / 1000
        return f"Cobolt {self.identify()} {self.ask('gsn?', replies.whole)}"

    def configure(self, gated: bool, wavelength_nm: float) -> None:
        self._gated = gated
        self.tell("em" if gated else "cp")  # the mode can be read back only while it emits
        if gated:
            self.apply("sdmes 1", "gdmes?", replies.flag, True)
            self.apply("sames 0", "games?", replies.flag, False)

    def set_power(self, power_w: float) -> None:
        if not 0 < power_w <= self._max_w:
            raise self.failure(f"{power_w:g} W is above its {self._max_w:g} W. Correct its powers in the rig file.")
        if self._gated:
            self.apply(f"slmp {1000 * power_w:.3f}", "glmp?", replies.number, 1000 * power_w, 0.01)
        else:
            self.apply(f"p {power_w:.6f}", "p?", replies.number, power_w, 1e-5)

    def set_emission(self, on: bool) -> None:
        self.apply(f"l{on:d}", "gom?", replies.whole, (4 if self._gated else 2) if on else 0)

    def require_ready(self) -> None:
        if self.ask("ilk?", replies.flag):
            raise self.failure("the interlock is open. Close it.")
        if fault := self.ask("f?", replies.whole):
            raise self.failure(
                f"it reports a {_FAULTS.get(fault, fault)} fault. Mend the cause, then switch it off and on."
            )

    def off(self) -> None:
        self.insist("l0")
        self.expect("l?", replies.flag, False)

    def write(self, command: str) -> None:
        self.clock.sleep_until(self._next_command_s)
        super().write(command)
        self._next_command_s = self.clock.now() + self.options.command_gap_s

    def receive(self, command: str, timeout_s: float) -> str:
        reply = self.read(timeout_s)
        if "error" in reply.lower():
            raise InstrumentError(f"refused with {reply[:80]!r}. Check its key and interlock, and turn autostart off.")
        return reply
