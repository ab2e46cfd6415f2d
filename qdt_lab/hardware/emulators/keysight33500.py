"""Keysight 33511B, wired to the laser's modulation input."""

import math

from qdt_lab.hardware.emulators.bench import Bench, Pulses
from qdt_lab.hardware.emulators.scpi import Number, Refusal, ScpiEmulator, boolean, choice

EDGE_S, LOGIC_HIGH_V = 16e-9, 1.5
_SHAPES = ("SINusoid", "SQUare", "TRIangle", "RAMP", "PULSe", "PRBS", "NOISe", "ARBitrary", "DC")


class Keysight33500Emulator(ScpiEmulator):
    faults = ("trigger_ignored", "trigger_lost", "ignore_setting", "free_run")  # a lost trigger queues no error

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench, "Agilent Technologies,33511B,EMULATED,3.05-1.19-2.00-52-00")
        self._ends_s = 0.0
        self._running = False
        self.setting("OUTPut#[:STATe]", "output", boolean, False)
        self.setting("OUTPut#:LOAD", "load", Number(1, 9.9e37), 50.0)
        self.setting("OUTPut#:POLarity", "polarity", choice("NORMal", "INVerted"), "NORM")
        self.setting("[SOURce#:]FUNCtion", "shape", choice(*_SHAPES), "SIN")
        self.setting("[SOURce#:]FUNCtion:PULSe:HOLD", "hold", choice("WIDTh", "DCYCle"), "WIDT")
        self.setting("[SOURce#:]FUNCtion:PULSe:PERiod", "period", Number(5e-8, 1e6), 1e-3)
        self.setting("[SOURce#:]FUNCtion:PULSe:WIDTh", "width", Number(EDGE_S, 1e6), 1e-4)
        self.setting("[SOURce#:]VOLTage:HIGH", "high", Number(-10, 10), 0.05)
        self.setting("[SOURce#:]VOLTage:LOW", "low", Number(-10, 10), -0.05)
        self.setting("[SOURce#:]BURSt:MODE", "burst_mode", choice("TRIGgered", "GATed"), "TRIG")
        self.setting("[SOURce#:]BURSt:NCYCles", "cycles", Number(1, 1e8), 1.0)
        self.setting("[SOURce#:]BURSt:STATe", "burst", boolean, False)
        self.setting("TRIGger#:SOURce", "source", choice("IMMediate", "EXTernal", "TIMer", "BUS"), "IMM")
        self.on("[SOURce#:]FREQuency?", lambda _: self.show(1 / self.values["period"]))
        self.on("[SOURce#:]FREQuency", lambda text: self.execute("FUNC:PULS:PER", str(1 / Number(1e-6, 2e7)(text))))
        self.on("[SOURce#:]APPLy:PULSe", lambda _: self._apply())
        self.on("*TRG", lambda _: self._trigger())
        self.on("TRIGger#", lambda _: self._trigger())
        self.on("*OPC?", lambda _: self._complete())

    def react(self, changed: set[str]) -> None:
        if "free_run" in changed & self.active:
            self._apply()

    def changed(self, name: str) -> None:
        values = self.values
        if values["width"] > values["period"] - EDGE_S:
            values["width"] = values["period"] - EDGE_S
            self.errors.append((-221, "Settings conflict; pulse width decreased due to period"))
        running = values["output"] and (not values["burst"] or values["source"] == "IMM")
        if running or self._running or not values["output"]:
            self._emit(math.inf if running else 0)
        self._running = running

    def _apply(self) -> None:
        self.values.update(shape="PULS", source="IMM", output=True)
        self.changed("")

    def _trigger(self) -> None:
        values, now = self.values, self.bench.clock.now()
        if "trigger_ignored" in self.active or not values["burst"] or values["source"] != "BUS" or now < self._ends_s:
            raise Refusal(-211, "Trigger ignored")
        if "trigger_lost" not in self.active:
            self._ends_s = now + values["cycles"] * values["period"]
            self._emit(values["cycles"] if values["output"] else 0)

    def _emit(self, number: float) -> None:
        values = self.values
        width_s = max(0.0, values["width"] + self.bench.truth.flash_offset_s) * (values["high"] > LOGIC_HIGH_V)
        now = self.bench.clock.now()
        self.bench.change(since_s=now, pulses=Pulses(now, width_s, values["period"], number))

    def _complete(self) -> str:
        self.takes_s = max(0.0, self._ends_s - self.bench.clock.now())
        return "1"
