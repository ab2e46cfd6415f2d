"""The subject's side of a session, as the session sees it. A subject is never told the target or the level."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, Protocol

Signal = Literal["correct", "wrong", "void", "rest", "ready"]


@dataclass
class Control:
    """Shared by the session, the subject's keys and the signal handlers. A stop takes effect at the next safe point."""

    stop: str | None = None
    paused: bool = False
    tick: Callable[[], None] = field(default=lambda: None)  # called during long waits
    log: Callable[[str, str], None] = field(default=lambda kind, detail: None)

    def request_stop(self, reason: str) -> None:
        self.stop = self.stop or reason


@dataclass(frozen=True)
class Answer:
    status: Literal["complete", "timeout", "early", "aborted"]
    response: int | None = None
    response_time_s: float | None = None


@dataclass(frozen=True)
class Received:
    """What the bench model really delivered to a simulated subject."""

    true_mean_photons: float
    photons: int


class Subject(Protocol):
    equipment: dict[str, str]  # recorded with the session
    received: Received | None  # in the last trial, if it can be known

    def introduce(self, again: bool) -> None:
        """Instructions and checks, up to lights-out."""

    def rest(self, duration_s: float) -> None: ...

    def await_start(self, deadline_s: float) -> bool:
        """True when the subject asks for a trial; False on a stop or at the deadline."""

    def await_repair(self, deadline_s: float) -> bool:
        """Stay dark while the experimenter mends the rig. True to try again."""

    def play_intervals(self, lead_s: float) -> float:
        """Start the tones, after `lead_s` of silence, and return when that was commanded."""

    def sound_was_clean(self) -> bool: ...

    def choose(self, flashes_s: list[float], opens_s: float) -> Answer:
        """The answer about the intervals at these times. One given before `opens_s` is early."""

    def rate(self) -> int | None: ...

    def signal(self, signal: Signal) -> None: ...
