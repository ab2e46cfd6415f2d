"""Keysight 53220A or 53230A counter, totalising a photon detector's pulses or the gate's."""

from collections.abc import Callable

from qdt_lab.hardware.drivers import replies
from qdt_lab.hardware.drivers.base import DriverOptions
from qdt_lab.hardware.drivers.scpi import ScpiDriver
from qdt_lab.hardware.roles import Counter


class Keysight53220Options(DriverOptions):
    level_v: float = 1.0


def parse_counts(reply: str) -> list[int]:
    counts = [replies.whole(item) for item in reply.split(",")]
    if min(counts) < 0:
        raise ValueError(reply)
    return counts


class Keysight53220(ScpiDriver, Counter):
    Options = Keysight53220Options
    options: Keysight53220Options
    identity_pattern = r"(Agilent|Keysight)[^,]*,532\d\d\w,[^,]*"

    def start(self) -> str:
        self._configured: tuple[int, float, int] | None = None
        identity = self.identify()
        self.tell("*CLS")
        return identity

    def count(
        self, channel: int, gate_s: float, samples: int, meanwhile: Callable[[], object] | None = None
    ) -> list[int]:
        if self._configured != (channel, gate_s, samples):
            self._configure(channel, gate_s, samples)
        # READ? rather than INIT and FETC?, which would repeat the last count if the INIT were lost.
        counts = self.ask_once("READ?", parse_counts, 1.1 * gate_s * samples, meanwhile)
        if len(counts) != samples:
            raise self.failure(f"it gave {len(counts)} counts, not {samples}. Check that nobody used its front panel.")
        return counts

    def _configure(self, channel: int, gate_s: float, samples: int) -> None:
        self._configured = None
        self.apply(f"CONF:TOT:TIM {gate_s:.5f},(@{channel})", "TOT:GATE:TIME?", replies.number, gate_s, 1e-5)
        # CONF restores the automatic level, so the input is set after it.
        self.apply(f"INP{channel}:IMP 50", f"INP{channel}:IMP?", replies.number, 50.0)
        self.apply(f"INP{channel}:COUP DC", f"INP{channel}:COUP?", replies.word, "DC")
        self.apply(f"INP{channel}:SLOP POS", f"INP{channel}:SLOP?", replies.word, "POS")
        level_v = self.options.level_v
        self.apply(f"INP{channel}:LEV {level_v:g}", f"INP{channel}:LEV?", replies.number, level_v, 0.01)
        self.apply(f"SAMP:COUN {samples}", "SAMP:COUN?", replies.whole, samples)
        self.apply(f"SYST:TIM {gate_s + 1:.3f}", "SYST:TIM?", replies.number, gate_s + 1, 0.01)
        self.require_no_error()
        self._configured = (channel, gate_s, samples)
