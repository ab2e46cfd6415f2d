"""Keysight 33500B waveform generator, gating the laser with bus-triggered bursts."""

from typing import Literal

from pydantic import PositiveFloat

from qdt_lab.hardware.drivers import replies
from qdt_lab.hardware.drivers.base import DriverOptions
from qdt_lab.hardware.drivers.scpi import ScpiDriver
from qdt_lab.hardware.roles import Gate


class Keysight33500Options(DriverOptions):
    high_v: PositiveFloat = 3.3
    load: Literal["50", "INF"] = "50"  # the laser's input; "50" into a high impedance doubles the voltage


class Keysight33500(ScpiDriver, Gate):
    Options = Keysight33500Options
    options: Keysight33500Options
    identity_pattern = r"(Agilent|Keysight)[^,]*,33[56]\d\d\w,[^,]*"

    def start(self) -> str:
        self.off()
        self.tell("*CLS")
        load = self.options.load
        self.apply(f"OUTP1:LOAD {load}", "OUTP1:LOAD?", float, 50.0 if load == "50" else 9.9e37)
        for header, value in (("OUTP1:POL", "NORM"), ("SOUR1:FUNC", "PULS"), ("SOUR1:FUNC:PULS:HOLD", "WIDT")):
            self.apply(f"{header} {value}", f"{header}?", replies.word, value)
        for header, volts in (("SOUR1:VOLT:HIGH", self.options.high_v), ("SOUR1:VOLT:LOW", 0.0)):
            self.apply(f"{header} {volts:g}", f"{header}?", replies.number, volts, 1e-3)
        self.apply("SOUR1:BURS:MODE TRIG", "SOUR1:BURS:MODE?", replies.word, "TRIG")
        self.apply("TRIG1:SOUR BUS", "TRIG1:SOUR?", replies.word, "BUS")
        self.apply("SOUR1:BURS:STAT ON", "SOUR1:BURS:STAT?", replies.flag, True)
        self._width_s = self.ask("SOUR1:FUNC:PULS:WIDT?", replies.number)
        self._pulses = 0
        self.arm(0.001)
        self.apply("OUTP1 ON", "OUTP1?", replies.flag, True)
        return self.identify()

    def arm(self, width_s: float, pulses: int = 1) -> None:
        # It alters a width that does not fit the period, so whichever keeps the two apart is set first.
        settings = [("SOUR1:FUNC:PULS:PER", 2 * width_s), ("SOUR1:FUNC:PULS:WIDT", width_s)]
        for header, value in settings if width_s >= self._width_s else reversed(settings):
            self.apply(f"{header} {value:.9E}", f"{header}?", replies.number, value)
        if pulses != self._pulses:
            self.apply(f"SOUR1:BURS:NCYC {pulses}", "SOUR1:BURS:NCYC?", replies.whole, pulses)
        self._width_s, self._pulses = width_s, pulses
        self.require_no_error()

    def trigger(self, live: bool) -> None:
        self.tell("*TRG" if live else "*WAI")

    def confirm(self) -> None:
        self.require_no_error()

    def finish(self) -> None:
        self.ask("*OPC?", replies.flag, wait_s=2 * self._width_s * self._pulses)

    def off(self) -> None:
        self.insist("OUTP1 OFF")
        self.expect("OUTP1?", replies.flag, False)
