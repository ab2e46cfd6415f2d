"""One sitting in the dark: adaptation, practice, blocks of trials with breaks, and what happens on a fault."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, field

from qdt_lab.hardware.errors import InstrumentError, LightAlarm
from qdt_lab.protocols.schedule import Plan, Schedule
from qdt_lab.protocols.subject import Control
from qdt_lab.protocols.trial import Outcome, TrialRunner
from qdt_lab.store import queries
from qdt_lab.store.database import StoreError, timestamp

MAX_FAULTS_IN_A_ROW = 3
FINISHED, TIME_LIMIT = "study complete", "time limit"


@dataclass
class Status:
    """What the experimenter may see. It holds no target."""

    session: int
    total: int
    done: int
    phase: str = "instructions"
    paused: bool = False
    phase_left_s: float | None = None
    sitting_left_s: float = 0.0
    drift: float = 0.0
    delivered: dict[float, tuple[int, float]] = field(
        default_factory=dict
    )  # by level: trials, and their sum of photons
    answered: int = 0
    correct: int = 0
    void: int = 0
    mistimed: int = 0
    warnings: list[str] = field(default_factory=list)


class Sitting:
    def __init__(
        self, runner: TrialRunner, schedule: Schedule, control: Control, watch: Callable[[Status], None]
    ) -> None:
        self.runner, self.schedule, self.control, self.watch = runner, schedule, control, watch
        self.protocol, self.subject, self.rig = runner.protocol, runner.subject, runner.flasher.rig
        self.clock = self.rig.clock
        self.status = Status(runner.session_id, schedule.total, schedule.done)
        self._deadline_s = self.clock.now() + 60 * self.protocol.sitting.max_minutes
        self._phase_ends_s: float | None = None
        self._faults = 0
        self._awake = False
        control.tick, control.log = self._report, self.log

    def run(self, dark_adaptation_s: float, resumed: bool) -> str:
        """Returns why the sitting ended. The light is off by then, or LightAlarm is raised."""
        reason = "error"
        try:
            try:
                reason = self._sit(dark_adaptation_s, resumed)
            finally:
                self.rig.light_off()
        except Exception as error:
            reason = f"{'alarm' if isinstance(error, LightAlarm) else 'error'}: {error}"
            raise
        finally:
            with contextlib.suppress(StoreError):  # on a full disk the sitting stays as one that was cut off
                self.log("ended", reason)
            self._enter("ended")
            self.subject.signal("rest")
        return reason

    def log(self, kind: str, detail: str) -> None:
        queries.add_event(self.runner.database, self.runner.session_id, kind, detail, timestamp(self.clock.utc()))

    def warn(self, message: str) -> None:
        self.status.warnings.append(message)
        self._report()
        self.log("warning", message)

    def _sit(self, dark_adaptation_s: float, resumed: bool) -> str:
        protocol, schedule = self.protocol, self.schedule
        self._enter("instructions")
        self.subject.introduce(resumed)
        adapted_s = self._rest("dark adaptation", dark_adaptation_s)
        self.log("dark adaptation", f"{adapted_s:.0f} s")
        if adapted_s < 60 * (wanted := protocol.sitting.dark_adaptation_minutes) - 1 and not self.control.stop:
            self.warn(f"Dark adaptation was shortened to {adapted_s / 60:.1f} of {wanted:g} minutes.")
        practice_left = 0 if resumed else min(protocol.practice.trials, schedule.left)
        first, block = schedule.done, 1
        while schedule.left:
            if (schedule.done - first) // protocol.sitting.break_every_trials >= block:
                block += 1
                self.subject.signal("rest")
                self.log("break", f"{self._rest('break', protocol.sitting.break_s):.0f} s")
            self._enter("practice" if practice_left else "trials")
            if self.control.stop:
                return self.control.stop
            try:
                plan = schedule.draw(practice_left > 0)
                outcome = self._trial(plan, 0 if plan.practice else block)
            except InstrumentError as error:
                self._hold(error)
                continue
            if outcome is None:
                return self.control.stop or TIME_LIMIT
            practice_left -= outcome.status == "practice"
            self._take(plan, outcome)
        return FINISHED

    def _trial(self, plan: Plan, block: int) -> Outcome | None:
        flasher, timing = self.runner.flasher, self.protocol.timing
        if not self._awake:
            self.rig.start()
            flasher.wake()
            self._awake = True
        longest_s = 5 + 2 * timing.interval_spacing_s + timing.response_timeout_s + timing.confidence_timeout_s
        if not self.subject.await_start(self._deadline_s - longest_s):
            return None
        self.runner.database.require_room()
        return self.runner.run(plan, flasher.prepare(plan.level), block)

    def _take(self, plan: Plan, outcome: Outcome) -> None:
        status, self._faults = self.status, 0
        status.mistimed += not outcome.timing_ok
        if outcome.status == "complete":
            self.schedule.count(plan)
            trials, photons = status.delivered.get(plan.level, (0, 0.0))
            status.delivered[plan.level] = (trials + 1, photons + outcome.mean_photons)
            status.answered += 1
            status.correct += outcome.correct
        if outcome.status not in ("complete", "practice"):
            status.void += 1
            self.subject.signal("void")
        elif self.protocol.feedback:
            self.subject.signal("correct" if outcome.correct else "wrong")

    def _hold(self, error: InstrumentError) -> None:
        self.rig.light_off()
        self._awake = False
        self._faults += 1
        self.warn(f"Trial held, light off. {error}")
        self.subject.signal("void")
        if self._faults >= MAX_FAULTS_IN_A_ROW:
            self._enter("held (mend the rig, then press the pause key)")
            if not self.subject.await_repair(self._deadline_s) and not self.control.stop:
                raise error
            self._faults = 0

    def _rest(self, phase: str, duration_s: float) -> float:
        started_s = self.clock.now()
        duration_s = max(0.0, min(duration_s, self._deadline_s - started_s))
        self._enter(phase, started_s + duration_s)
        self.subject.rest(duration_s)
        rested_s = self.clock.now() - started_s
        if not self.control.stop:
            self.subject.signal("ready")
        return rested_s

    def _enter(self, phase: str, ends_s: float | None = None) -> None:
        self.status.phase, self._phase_ends_s = phase, ends_s
        self._report()

    def _report(self) -> None:
        status, now = self.status, self.clock.now()
        status.done, status.drift = self.schedule.done, self.runner.flasher.gain - 1
        status.paused = self.control.paused
        status.sitting_left_s = max(0.0, self._deadline_s - now)
        status.phase_left_s = None if self._phase_ends_s is None else max(0.0, self._phase_ends_s - now)
        self.watch(status)
