"""Coherent OBIS LX, on its own USB port or behind a remote."""

import math
import re
from typing import Any

from qdt_lab.hardware.emulators.bench import Bench
from qdt_lab.hardware.emulators.scpi import UNDEFINED, Number, Refusal, ScpiEmulator, boolean, choice

POWER_W = Number(0.0001, 0.022)
CDRH_DELAY_S = 5.0
_STATUS_BITS = {"interlock": 26, "key_off": 25, "overheated": 0, "warming": 8}
_LONG_MODES = {"DIG": "DIGITAL", "ANAL": "ANALOG", "MIX": "MIXED"}


class ObisEmulator(ScpiEmulator):
    faults = (*_STATUS_BITS, "dim", "ignore_setting", "stale_ok")

    def __init__(self, bench: Bench) -> None:
        wavelength = f"{bench.rig.wavelength_nm:.0f}"
        super().__init__(bench, f"Coherent, Inc - OBIS {wavelength}nm 20mW C - V1.0.1 - Dec 14 2010")
        self.remote = bench.rig.laser.options.get("channel") is not None
        self._emits_from_s = math.inf
        self.setting("SYSTem:COMMunicate:HANDshaking", "handshake", boolean, True)
        self.setting("SYSTem:COMMunicate:PROMpt", "prompt", boolean, False)
        self.setting("SYSTem:CDRH", "cdrh", boolean, False)
        self.setting("SYSTem:AUTostart", "autostart", boolean, False)
        self.setting("SOURce:TEMPerature:APRobe", "cooling", boolean, True)
        self.setting("SOURce:AM:STATe", "emission", boolean, False)
        self.setting("SOURce:POWer:LEVel:IMMediate:AMPLitude", "power", POWER_W, 0.001)
        self.setting("SOURce:AM:INTernal", "mode", choice("CWP", "CWC"), "CWP")
        self.setting("SOURce:AM:EXTernal", "mode", choice("DIGital", "ANALog", "MIXed", "DIGSO", "MIXSO"), "CWP")
        self.on("SOURce:AM:SOURce?", lambda _: _LONG_MODES.get(self.values["mode"], self.values["mode"]))
        self.on("SOURce:POWer:LEVel?", lambda _: self.show(self.values["power"] * (self._emits_from_s < math.inf)))
        self.on("SYSTem:STATus?", lambda _: f"{self._status():08X}")
        self.on("SYSTem:FAULt?", lambda _: f"{'overheated' in self.active:08X}")
        self.on("SYSTem:ERRor:COUNt?", lambda _: str(len(self.errors)))
        self.on("SYSTem:ERRor:CLEar", lambda _: self.errors.clear())
        self.fixed("SYSTem:HOURs?", "12.50")
        self.fixed("*TST?", "00000000")
        self.fixed("SYSTem:INFormation:MODel?", f"OBIS {wavelength} LX")
        self.fixed("SYSTem:INFormation:SNUMber?", "EMULATED")
        self.fixed("SYSTem:INFormation:WAVelength?", wavelength)
        self.fixed("SOURce:TEMPerature:BASeplate?", "24.5C")
        self.fixed("SOURce:POWer:LIMit:LOW?", self.show(POWER_W.low))
        self.fixed("SOURce:POWer:LIMit:HIGH?", self.show(POWER_W.high))

    def show(self, value: Any) -> str:
        if isinstance(value, bool):
            return "ON" if value else "OFF"
        return f"{value:.5f}" if isinstance(value, float) else str(value)

    def answer(self, command: str) -> str:
        header, _, argument = command.strip().partition(" ")
        if self.remote:
            header = re.sub(r"^(\*?[A-Za-z]+)[01]", r"\1", header)
        try:
            value = self.execute(header, argument)
            lines = [value] * isinstance(value, str) + ["OK"] * self.values["handshake"]
        except Refusal as refusal:
            code = -100 if refusal.args == UNDEFINED else -220
            self.errors.append((code, refusal.args[1]))
            lines = [f"ERR{code}"] * self.values["handshake"]
        lines = ["OK"] * ("stale_ok" in self.active) + lines
        return "".join(f"{line}\r\n" for line in lines) + "\r\n> " * bool(self.values["prompt"])

    def react(self, changed: set[str]) -> None:
        self.changed("")

    def changed(self, name: str) -> None:
        if not self.values["emission"] or self.active & _STATUS_BITS.keys():
            self._emits_from_s = math.inf
        elif name == "emission" and self._emits_from_s == math.inf:  # after a trip it stays dark until told again
            self._emits_from_s = self.bench.clock.now() + CDRH_DELAY_S * self.values["cdrh"]
        power_w = self.values["power"] * (0.5 if "dim" in self.active else 1.0)
        self.bench.change(
            laser_w=power_w, emits_from_s=self._emits_from_s, gated=not self.values["mode"].startswith("CW")
        )

    def _status(self) -> int:
        status = sum(1 << bit for fault, bit in _STATUS_BITS.items() if fault in self.active)
        delayed = self.bench.clock.now() < self._emits_from_s < math.inf
        return status | 1 << 7 | (0b110 if self._emits_from_s < math.inf else 0b1000) | delayed << 4
