"""Thorlabs ELL14 turning a half-wave plate in front of a polariser."""

import math
import re

from qdt_lab.hardware.emulators.base import Emulator
from qdt_lab.hardware.emulators.bench import Bench

PULSES_PER_TURN = 143360
SPEED_DEG_PER_S, REPEATABILITY_DEG, REST_S = 430.0, 0.02, 0.1
_DATA_LENGTH = {"ma": 8, "mr": 8, "so": 8, "sj": 8, "ho": 1, "ca": 1, "sv": 2}


class Ell14Emulator(Emulator):
    faults = (
        "mechanical_timeout",
        "button_news",
        "slip",
    )  # in a slip the plate turns to full light, unseen by the encoder

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self._address, self._pulses, self._status, self._stops_s = "0", 0, 0, -math.inf
        self._stored = {"o": "00000000", "j": "00000C00", "v": "64"}  # home offset, jog step, velocity
        self._turn_to(0)

    def split(self, text: str) -> tuple[list[str], str]:
        commands = []
        while len(text := text.lstrip("\r\n")) >= 3 or "\r" in text:
            length = 3 + _DATA_LENGTH.get(text[1:3], 0)
            if "\r" in text[:length]:  # a carriage return resets the parser
                text = text.partition("\r")[2]
            elif len(text) < length:
                break
            else:
                commands.append(text[:length])
                text = text[length:]
        return commands, text

    def answer(self, command: str) -> str:
        if command[0] != self._address:
            return ""
        reply = self._reply(command[1:3], command[3:])
        return f"{self._address}BO00000000\r\n" * ("button_news" in self.active) + f"{self._address}{reply}\r\n"

    def _reply(self, name: str, data: str) -> str:
        if self.bench.clock.now() < self._stops_s:
            return "GS09"
        if not re.fullmatch(r"[0-9A-Fa-f]*", data):
            return "GS04"
        match name:
            case "in":
                return f"IN0E{0:08d}20201501{360:04X}{PULSES_PER_TURN:08X}"
            case "gs":
                status, self._status = self._status, 0
                return f"GS{status:02X}"
            case "gp":
                return f"PO{self._pulses & 0xFFFFFFFF:08X}"
            case "ma" | "mr":
                return self._move(int.from_bytes(bytes.fromhex(data), signed=True) + self._pulses * (name == "mr"))
            case "fw" | "bw":
                return self._move(self._pulses + int(self._stored["j"], 16) * (1 if name == "fw" else -1))
            case "ho":
                return self._move(0)
            case "go" | "gj" | "gv":
                return {"go": "HO", "gj": "GJ", "gv": "GV"}[name] + self._stored[name[1]]
            case "so" | "sj" | "sv":
                self._stored[name[1]] = data.upper()
            case "ca":
                self._address = data.upper()
            case "us" | "st":
                pass
            case _:
                return "GS03"
        return "GS00"

    def _move(self, pulses: int) -> str:
        if "mechanical_timeout" in self.active:
            self._status = 2
            return "GS02"
        now = self.bench.clock.now()
        if now < self._stops_s + REST_S / 2:
            pulses = 0
        self.takes_s = 0.02 + abs(pulses - self._pulses) * 360 / PULSES_PER_TURN / SPEED_DEG_PER_S
        self._stops_s = now + self.takes_s
        self._turn_to(pulses)
        self.bench.sound("motor")
        return f"PO{self._pulses & 0xFFFFFFFF:08X}"

    def _turn_to(self, pulses: int) -> None:
        self._pulses, truth = pulses, self.bench.truth
        degrees = pulses * 360 / PULSES_PER_TURN + self.bench.rng.normal(0, REPEATABILITY_DEG)
        share = 1.0 if "slip" in self.active else math.sin(2 * math.radians(degrees - truth.extinction_deg)) ** 2
        self.bench.change(attenuation=truth.extinction_ratio + (1 - truth.extinction_ratio) * share)
