"""Time, real or virtual. Everything on the bench that waits does so through a clock."""

import time
from datetime import UTC, datetime, timedelta

SPIN_S = 0.02  # the operating system's sleep can overshoot (by 16 ms on Windows), so precise waits end in a busy loop


class Clock:
    """Seconds since the clock was made."""

    virtual = False

    def __init__(self) -> None:
        self._origin_s = time.perf_counter()
        self._origin_utc = datetime.now(UTC)

    def now(self) -> float:
        return time.perf_counter() - self._origin_s

    def utc(self, at_s: float | None = None) -> datetime:
        return self._origin_utc + timedelta(seconds=self.now() if at_s is None else at_s)

    def sleep(self, duration_s: float) -> None:
        if duration_s > 0:
            time.sleep(duration_s)

    def sleep_until(self, at_s: float) -> None:
        self.sleep(at_s - self.now())

    def hit(self, at_s: float) -> float:
        """Wait for `at_s` as precisely as software can, and return the time reached."""
        self.sleep_until(at_s - SPIN_S)
        while (now := self.now()) < at_s:
            pass
        return now


class VirtualClock(Clock):
    """Moves only when something waits, so that hours pass in seconds."""

    virtual = True

    def __init__(self) -> None:
        super().__init__()
        self._now_s = 0.0

    def now(self) -> float:
        return self._now_s

    def sleep(self, duration_s: float) -> None:
        self.sleep_until(self._now_s + duration_s)

    def sleep_until(self, at_s: float) -> None:
        if at_s > self._now_s:
            self._now_s = at_s

    def hit(self, at_s: float) -> float:
        self.sleep_until(at_s)
        return self._now_s
