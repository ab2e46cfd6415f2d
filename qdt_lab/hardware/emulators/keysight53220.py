"""Keysight 53220A, with a single-photon detector on channel 1 and the gate's Sync output on channel 2."""

import re

from qdt_lab.hardware.emulators.base import Reply
from qdt_lab.hardware.emulators.bench import Bench
from qdt_lab.hardware.emulators.scpi import Number, Refusal, ScpiEmulator, boolean, choice

GATE_S = Number(1e-4, 1000)
PULSE_V = 2.0


class Keysight53220Emulator(ScpiEmulator):
    faults = ("over_range", "ignore_setting")

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench, "Agilent Technologies,53220A,EMULATED,2.11-1519.666-1.19-4.16-127-159-35")
        self._channel = 1
        self._started_s: float | None = None
        self._result: str | None = None
        self.setting("[SENSe:]TOTalize:GATE:TIME", "gate", GATE_S, 0.1)
        self.setting("SAMPle:COUNt", "samples", lambda text: int(Number(1, 1e6)(text)), 1)
        self.setting("TRIGger:COUNt", "triggers", lambda text: int(Number(1, 1e6)(text)), 1)
        self.setting("TRIGger:SOURce", "source", choice("IMMediate", "BUS", "EXTernal"), "IMM")
        self.setting("SYSTem:TIMeout", "timeout", Number(0.01, 2000), 1.0)
        for channel, node in ((1, "INPut#"), (2, "INPut2")):
            self.setting(f"{node}:IMPedance", f"impedance{channel}", Number(50, 1e6), 1e6)
            self.setting(f"{node}:COUPling", f"coupling{channel}", choice("AC", "DC"), "AC")
            self.setting(f"{node}:SLOPe#", f"slope{channel}", choice("POSitive", "NEGative"), "POS")
            self.setting(f"{node}:LEVel#:AUTO", f"auto{channel}", boolean, True)
            self.setting(f"{node}:LEVel#[:ABSolute]", f"level{channel}", Number(-5.125, 5.125), 0.0)
        self.on("CONFigure:TOTalize:TIMed", self._configure)
        self.on("MEASure:TOTalize:TIMed?", self._measure)
        self.on("INITiate[:IMMediate]", lambda _: self._initiate())
        self.on("FETCh?", lambda _: self._fetch())
        self.on("READ?", lambda _: self._read())
        self.on("ABORt", lambda _: None)

    def changed(self, name: str) -> None:
        if name.startswith("level"):
            self.values[f"auto{name[-1]}"] = False

    def _configure(self, text: str) -> None:
        gate = re.sub(r",?\s*\(@\d\)", "", text).strip()
        self.values.update(
            gate=GATE_S(gate) if gate else 0.1, samples=1, triggers=1, source="IMM", auto1=True, auto2=True
        )
        self._channel = 2 if "@2" in text else 1

    def _measure(self, text: str) -> Reply:
        self._configure(text)
        return self._read()

    def _initiate(self) -> None:
        self._started_s, self._result = self.bench.clock.now(), None

    def _read(self) -> Reply:
        self._initiate()
        return self._fetch()

    def _fetch(self) -> Reply:
        if self._started_s is None:
            raise Refusal(-230, "Data corrupt or stale")
        start_s, gate_s, samples = (
            self._started_s,
            self.values["gate"],
            self.values["samples"] * self.values["triggers"],
        )
        self.takes_s = max(0.0, start_s + gate_s * samples - self.bench.clock.now())
        expired = "over_range" in self.active or gate_s > self.values["timeout"]

        def result() -> str:
            if self._result is None:
                counts = [9.91e37 if expired else self._count(start_s + i * gate_s, gate_s) for i in range(samples)]
                self._result = ",".join(f"{count:+.14E}" for count in counts)
            return self._result

        return result

    def _count(self, start_s: float, gate_s: float) -> int:
        bench, truth, channel = self.bench, self.bench.truth, self._channel
        if self.values[f"auto{channel}"] or not 0 < self.values[f"level{channel}"] < PULSE_V:
            return 0  # the automatic level cannot find short, sparse pulses
        if channel == 2:
            return bench.gate_pulses(start_s, start_s + gate_s)
        photons = bench.mean_photons(start_s, start_s + gate_s) if bench.state.occupant == "detector" else 0.0
        events = int(bench.rng.poisson(truth.efficiency * photons + bench.rig.simulation.dark_counts_per_s * gate_s))
        events += int(bench.rng.binomial(events, truth.afterpulsing))
        return int(bench.rng.binomial(events, 1 / (1 + events / gate_s * truth.dead_time_s)))
