"""Thorlabs FW102C with six filters, each about half as clear as the one before."""

from typing import ClassVar

from qdt_lab.hardware.emulators.bench import Bench
from qdt_lab.hardware.emulators.prompt import PromptEmulator

SLOTS, SLOT_S = 6, 0.4


class Fw102cEmulator(PromptEmulator):
    identity = "THORLABS FW102C/FW212C Filter Wheel version 1.04 EMULATED"
    faults = ("empty_reply", "stuck", "button", "leading_nul")
    ranges: ClassVar = {"pos": range(1, SLOTS + 1), "speed": range(2), "trig": range(2), "sensors": range(2)}

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self.values["sensors"] = 1
        bench.change(attenuation=bench.truth.wheel[0])

    def special(self, command: str) -> str | None:
        return str(SLOTS) if command == "pcount?" else None

    def answer(self, command: str) -> str:
        return "\0\0" * ("leading_nul" in self.active) + super().answer(command)

    def react(self, changed: set[str]) -> None:
        if "button" in changed & self.active:
            self.store("pos", self.values["pos"] % SLOTS + 1)

    def store(self, name: str, value: int) -> None:
        if name == "pos":
            steps = abs(value - self.values["pos"])
            if "stuck" in self.active or not steps:
                return
            self.takes_s = SLOT_S * min(steps, SLOTS - steps)
            self.bench.change(attenuation=self.bench.truth.wheel[value - 1])
            self.bench.sound("motor")
        super().store(name, value)
