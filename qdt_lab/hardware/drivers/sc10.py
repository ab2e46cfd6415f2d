"""Thorlabs SC10 shutter controller, always in single mode, so that its own timer closes the shutter."""

from pydantic import NonNegativeFloat, PositiveFloat

from qdt_lab.hardware.drivers import replies
from qdt_lab.hardware.drivers.base import DriverOptions
from qdt_lab.hardware.drivers.prompt import PromptDriver
from qdt_lab.hardware.roles import Shutter

SINGLE = 3
LONGEST_WAIT_S = 3.0


class Sc10Options(DriverOptions):
    min_open_s: PositiveFloat = 0.01
    travel_s: NonNegativeFloat = 0.03  # how long after its timer the blade has surely closed


class Sc10(PromptDriver, Shutter):
    Options = Sc10Options
    options: Sc10Options
    baud = 9600
    identity_pattern = r"THORLABS SC10[^\r]*"
    _open_s = 0.0
    _closed_by_s: float | None = None  # None until the controller's state is known

    def start(self) -> str:
        self.min_open_s = self.options.min_open_s
        self.off()
        self.apply(f"mode={SINGLE}", "mode?", replies.whole, SINGLE)
        self.apply("trig=0", "trig?", replies.whole, 0)
        return self.identify()

    def arm(self, open_s: float) -> None:
        open_ms = round(1000 * open_s)
        if abs(open_ms - 1000 * open_s) > 1e-6 or not 1000 * self.min_open_s <= open_ms <= 999_999:
            raise self.failure(
                f"it cannot open for {open_s:g} s. Use whole milliseconds, {self.min_open_s:g} s or more."
            )
        self.expect("mode?", replies.whole, SINGLE)  # in manual mode nothing would close it
        self.apply(f"open={open_ms}", "open?", replies.whole, open_ms)
        self.expect("ens?", replies.flag, False)
        self._open_s = open_s

    def fire(self) -> None:
        try:
            self.tell("ens")
        finally:
            self._closed_by_s = self.clock.now() + self._open_s + self.options.travel_s

    def is_closed(self) -> bool:
        return self.ask("closed?", replies.flag)

    def require_ready(self) -> None:
        if self.ask("interlock?", replies.flag):
            raise self.failure("the interlock is open. Close it, and check the cable to the shutter head.")

    def off(self) -> None:
        # `ens` toggles. Sent just as the timer runs out it would open the shutter again, so the timer goes first.
        if self._closed_by_s is None and self.ask("ens?", replies.flag) and self.ask("mode?", replies.whole) == SINGLE:
            self.clock.sleep(min(self.ask("open?", replies.whole) / 1000 + self.options.travel_s, LONGEST_WAIT_S))
        self.clock.sleep_until(self._closed_by_s or 0.0)
        self._closed_by_s = self.clock.now()
        if self.ask("ens?", replies.flag):
            self.tell("ens")
            self.clock.sleep(self.options.travel_s)
            self.expect("ens?", replies.flag, False)
        if not self.is_closed():
            raise self.failure("it does not close. Block the beam, then check the shutter head.")
