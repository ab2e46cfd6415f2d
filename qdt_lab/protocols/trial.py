"""One trial: on disk before its flash, and its outcome on disk before anything else happens."""

from dataclasses import asdict, dataclass
from typing import Any

from qdt_lab.hardware.errors import InstrumentError
from qdt_lab.hardware.flasher import Flasher, Prepared
from qdt_lab.protocols.schedule import Plan
from qdt_lab.protocols.settings import ProtocolSettings
from qdt_lab.protocols.subject import Subject
from qdt_lab.store import schema
from qdt_lab.store.database import Database, StoreError, timestamp


@dataclass(frozen=True)
class Outcome:
    status: str
    correct: bool
    timing_ok: bool
    mean_photons: float  # as prepared, whether or not the trial was blank


@dataclass
class TrialRunner:
    database: Database
    session_id: int
    protocol: ProtocolSettings
    flasher: Flasher
    subject: Subject
    number: int = 0

    def run(self, plan: Plan, prepared: Prepared, block: int) -> Outcome:
        """Raises InstrumentError, once that is on record, if the light cannot be vouched for."""
        clock = self.flasher.clock
        self.number += 1
        started_s, share = clock.now(), float(not plan.blank)
        trial = {
            "session_id": self.session_id,
            "number": self.number,
            "block": block,
            "practice": plan.practice,
            "started_at": timestamp(clock.utc(started_s)),
            "nominal_mean_photons": plan.level * share,
            "mean_photons": prepared.mean_photons * share,
            "mean_photons_sd": prepared.mean_photons_sd * share,
            "leak_photons": prepared.leak_photons,
            "meter_w": prepared.reading.lit_w,
            "meter_dark_w": prepared.reading.dark_w,
            "target": plan.target,
        }
        row: dict[str, Any] = {"trial_id": self.database.add((schema.trials, trial))}
        try:
            self._present(plan, prepared, started_s, row)
        except InstrumentError as error:
            self._save({**row, "status": "fault", "fault": str(error)})
            raise
        if plan.practice and row["status"] == "complete":
            row["status"] = "practice"
        self._save(row)
        return Outcome(row["status"], row["response"] == plan.target, row["timing_ok"], prepared.mean_photons)

    def _present(self, plan: Plan, prepared: Prepared, started_s: float, row: dict[str, Any]) -> None:
        flasher, subject, timing = self.flasher, self.subject, self.protocol.timing
        silence_s = lead_in_s(flasher, self.protocol)

        def begin() -> float:
            tone_s = subject.play_intervals(silence_s) + silence_s
            for k in range(self.protocol.intervals):
                row[f"tone{k + 1}_s"] = tone_s + k * timing.interval_spacing_s - started_s
            return tone_s + flasher.rig.settings.booth.audio_delay_s + timing.flash_delay_s

        shown = flasher.show(prepared, plan.lit_interval, begin)
        # Judged on all intervals, so that the flag says nothing about the target.
        row["lateness_s"] = max(real - due for real, due in zip(shown.commanded_s, shown.planned_s, strict=True))
        row["timing_ok"] = row["lateness_s"] <= timing.tolerance_s and subject.sound_was_clean()
        if plan.lit_interval is not None:
            row["flash_commanded_s"] = shown.commanded_s[plan.lit_interval] - started_s
        row.update(
            asdict(subject.choose(shown.planned_s, shown.planned_s[-1] + flasher.flash_s + timing.response_delay_s))
        )
        if row["status"] == "complete" and self.protocol.confidence:
            row["confidence"] = subject.rate()
        row["meter_after_w"] = flasher.verify(prepared).lit_w

    def _save(self, row: dict[str, Any]) -> None:
        rows = [(schema.outcomes, {**row, "ended_at": timestamp(self.flasher.clock.utc())})]
        if self.subject.received is not None:
            rows.append((schema.simulated_trials, {"trial_id": row["trial_id"], **asdict(self.subject.received)}))
        try:
            self.database.add(*rows)
        except StoreError as error:
            answer = ", ".join(f"{key} {row.get(key)}" for key in ("status", "response", "confidence"))
            raise StoreError(f"{error}\nTrial {self.number} will be repeated; its answer was: {answer}.") from error


def lead_in_s(flasher: Flasher, protocol: ProtocolSettings) -> float:
    """The silence before the first tone, in which the rig gets ready."""
    return max(0.0, flasher.lead_s - protocol.timing.flash_delay_s)
