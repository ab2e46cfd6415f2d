"""Thorlabs PM100USB with a photodiode head."""

import math

from qdt_lab.hardware.emulators.base import Reply
from qdt_lab.hardware.emulators.bench import METER_REFERENCE_W, Bench
from qdt_lab.hardware.emulators.scpi import Number, ScpiEmulator, boolean, choice

SAMPLE_S, ZEROING_S, MAX_W = 0.003, 0.3, 5e-3
OVER_RANGE = ("9.9E37", "-9.9E37", "9.91E37", "INFINITY", "-INFINITY")


class Pm100Emulator(ScpiEmulator):
    faults = ("over_range", "ignore_setting", "restart", "zero_fails")

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench, "Thorlabs,PM100USB,EMULATED,1.4.0")
        self.sensor = "S150C,0,29-APR-2024,1,18,289"
        self._zero_w, self._zeroed_s = 0.0, 0.0
        self.on("SYSTem:SENSor:IDN?", lambda _: self.sensor)
        self.setting("[SENSe:]CORRection:WAVelength", "wavelength", Number(350, 1100), 635.0)
        self.setting("[SENSe:]CORRection[:LOSS][:INPut][:MAGNitude]", "loss", Number(-60, 60), 0.0)
        self.setting("[SENSe:]AVERage[:COUNt]", "samples", lambda text: int(Number(1, 10_000)(text)), 1)
        self.setting("[SENSe:]POWer[:DC]:UNIT", "unit", choice("W", "DBM"), "W")
        self.setting("[SENSe:]POWer[:DC]:REFerence:STATe", "delta", boolean, False)
        self.setting("[SENSe:]POWer[:DC]:RANGe:AUTO", "auto", boolean, True)
        self.setting("[SENSe:]POWer[:DC]:RANGe[:UPPer]", "range", Number(0, MAX_W), MAX_W)
        self.setting("INPut[:PDIode]:FILTer[:LPASs][:STATe]", "smooth", boolean, False)
        self.on("[SENSe:]CORRection:COLLect:ZERO[:INITiate]", lambda _: self._zero())
        self.on("[SENSe:]CORRection:COLLect:ZERO:STATe?", lambda _: self.show(bench.clock.now() < self._zeroed_s))
        self.on("[SENSe:]CORRection:COLLect:ZERO:MAGNitude?", lambda _: self.show(self._zero_w * 0.0289))
        self.fixed("CONFigure?", "POW")
        for nothing in (
            "CONFigure[:SCALar][:POWer]",
            "INITiate[:IMMediate]",
            "ABORt",
            "[SENSe:]CORRection:COLLect:ZERO:ABORt",
        ):
            self.on(nothing, lambda _: None)
        for reading in ("READ?", "FETCh?", "MEASure[:SCALar][:POWer]?"):
            self.on(reading, lambda _: self._read())

    def changed(self, name: str) -> None:
        if name == "range":
            self.values["auto"] = False

    def react(self, changed: set[str]) -> None:
        if "restart" in changed & self.active:
            self._zero_w = 0.0
            self.reset()

    def _zero(self) -> None:
        now = self.bench.clock.now()
        self._zeroed_s = now + ZEROING_S
        if "zero_fails" in self.active:
            self.errors.append((-200, "Execution error"))
        else:
            self._zero_w = self._signal_w(now - SAMPLE_S, now)

    def _signal_w(self, start_s: float, end_s: float) -> float:
        bench, truth, model = self.bench, self.bench.truth, self.bench.rig.simulation
        power_w = bench.energy_j(start_s, end_s, past_shutter=bench.state.occupant == "meter") / (end_s - start_s)
        # Non-linearity belongs to the range in use, and a photodiode's response grows with the wavelength.
        range_w = max(power_w, 1e-12) if self.values["auto"] else max(self.values["range"], 1e-12)
        response = truth.meter_scale * (1 + truth.meter_nonlinearity * math.log10(range_w / METER_REFERENCE_W))
        response *= bench.rig.wavelength_nm / self.values["wavelength"]
        return float(power_w * response + bench.rng.normal(model.meter_offset_w, model.meter_noise_w))

    def _read(self) -> Reply:
        self.takes_s = duration_s = self.values["samples"] * SAMPLE_S
        start_s, failing = self.bench.clock.now(), "over_range" in self.active

        def result() -> str:
            power_w = (self._signal_w(start_s, start_s + duration_s) - self._zero_w) * 10 ** (self.values["loss"] / 10)
            if failing or power_w > (MAX_W if self.values["auto"] else self.values["range"]):
                return OVER_RANGE[self.bench.rng.integers(len(OVER_RANGE))]
            return f"{power_w if self.values['unit'] == 'W' else 10 * math.log10(max(power_w, 1e-15) / 1e-3):.8E}"

        return result
