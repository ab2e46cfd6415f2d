"""Thorlabs SC10 with its shutter head. Manual and single modes move the blade; the other modes are only stored."""

import math
from typing import ClassVar

from qdt_lab.hardware.emulators.prompt import PromptEmulator

DELAY_S, JITTER_S = 0.004, 5e-5


class Sc10Emulator(PromptEmulator):
    identity = "THORLABS SC10 VERSION 1.07 EMULATED"
    faults = ("empty_reply", "interlock", "stuck_open", "stuck_closed", "enable_stays")
    ranges: ClassVar = {
        "mode": range(1, 6),
        "open": range(1_000_000),
        "shut": range(1_000_000),
        "rep": range(1, 100),
        "trig": range(2),
        "xto": range(2),
        "baud": range(2),
    }
    _enabled_until_s = 0.0

    def special(self, command: str) -> str | None:
        enabled = self.bench.clock.now() < self._enabled_until_s
        if command == "ens":
            self._disable() if enabled else self._enable()
            return ""
        states = {
            "ens?": enabled,
            "closed?": not self.bench.shutter_is_open(),
            "interlock?": "interlock" in self.active,
        }
        return f"{states[command]:d}" if command in states else "" if command in ("savp", "resp") else None

    def react(self, changed: set[str]) -> None:
        if "interlock" in changed & self.active:
            self._disable()

    def _enable(self) -> None:
        if "interlock" in self.active or self.values["mode"] not in (1, 3):
            return
        now, bench = self.bench.clock.now(), self.bench
        open_s = self.values["open"] / 1000 if self.values["mode"] == 3 else math.inf
        self._enabled_until_s = math.inf if "enable_stays" in self.active else now + open_s
        if "stuck_closed" in self.active or self._jammed_open():
            return
        closes_s = now + DELAY_S + open_s + bench.truth.shutter_offset_s + bench.rng.normal(0, JITTER_S)
        bench.change(shutter_s=(now + DELAY_S, math.inf if "stuck_open" in self.active else closes_s))
        bench.sound("shutter opens", now + DELAY_S)
        bench.sound("shutter closes", closes_s)

    def _disable(self) -> None:
        self._enabled_until_s = 0.0
        if not self._jammed_open():
            self.bench.change(shutter_s=(0.0, 0.0))

    def _jammed_open(self) -> bool:
        return "stuck_open" in self.active and self.bench.shutter_is_open()
