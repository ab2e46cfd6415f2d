"""Cobolt 06-01 (MLD)."""

import math

from qdt_lab.hardware.emulators.base import Emulator
from qdt_lab.hardware.emulators.bench import Bench

MAX_MW = 22.0
_SETTINGS = {
    "p": MAX_MW / 1000,
    "@cobasp": MAX_MW / 1000,
    "slmp": MAX_MW,
    "sdmes": 1,
    "sames": 1,
    "@cobas": 1,
    "@cobasdr": 1,
}


class CoboltEmulator(Emulator):
    faults = ("interlock", "dim", "stale_ok")

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self.values = dict.fromkeys(_SETTINGS, 0.0)
        self._on = self._modulated = False

    def answer(self, command: str) -> str:
        name, _, argument = command.strip().lower().partition(" ")
        reply = self._query(name[:-1]) if name.endswith("?") else self._set(name, argument)
        return "OK\r\n" * ("stale_ok" in self.active) + (reply or "Syntax error: illegal command") + "\r\n"

    def react(self, changed: set[str]) -> None:
        self._on &= "interlock" not in self.active
        self.bench.change(
            laser_w=self._power_w() * (0.5 if "dim" in self.active else 1.0),
            emits_from_s=0.0 if self._on else math.inf,
            gated=self._modulated and bool(self.values["sdmes"]),
        )

    def _power_w(self) -> float:
        return self.values["slmp"] / 1000 if self._modulated else self.values["p"]

    def _query(self, name: str) -> str | None:
        tripped, values = "interlock" in self.active, self.values
        return {
            "sn": "0",
            "gsn": "0",
            "gfv": "1.2.1",
            "glm": f"{self.bench.rig.wavelength_nm:04.0f}-06-01-0020-100 EMULATED",
            "gcn": "Cobolt 06-MLD",
            "gfd": "2020-01-01",
            "gfbd": "2020-01-01",
            "ra": f"0 0 0 0 0 0 0 {1 + self._modulated}",  # of its fields, only the mode is known
            "hrs": "12.5",
            "l": f"{self._on:d}",
            "p": f"{values['p']:.6f}",
            "pa": f"{self._power_w() * self._on:.6f}",
            "gmlp": f"{MAX_MW:.3f}",
            "glmp": f"{values['slmp']:.3f}",
            "gdmes": f"{values['sdmes']:.0f}",
            "games": f"{values['sames']:.0f}",
            "@cobas": f"{values['@cobas']:.0f}",
            "@cobasks": "1",
            "ilk": f"{tripped:d}",
            "f": "3" if tripped else "0",
            "gom": "5" if tripped else "0" if not self._on else "4" if self._modulated else "2",
        }.get(name)

    def _set(self, name: str, argument: str) -> str | None:
        if name in _SETTINGS:
            try:
                value = float(argument)
            except ValueError:
                return None
            if not 0 <= value <= _SETTINGS[name]:
                return "Syntax error: value out of range"
            self.values["p" if name == "@cobasp" else name] = value
        elif name == "l1" and self.values["@cobas"]:
            return "Syntax error: not allowed in autostart mode"
        elif name in ("l0", "l1", "@cob0", "@cob1"):
            self._on = name.endswith("1")
        elif name in ("cp", "em"):
            self._modulated = name == "em"
        elif name != "cf":
            return None
        self.react(set())
        return "OK"
