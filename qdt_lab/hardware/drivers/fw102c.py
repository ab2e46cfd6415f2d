"""Thorlabs FW102C or FW212C filter wheel."""

from pydantic import PositiveFloat

from qdt_lab.hardware.drivers import replies
from qdt_lab.hardware.drivers.base import DriverOptions
from qdt_lab.hardware.drivers.prompt import PromptDriver
from qdt_lab.hardware.roles import Attenuator


class Fw102cOptions(DriverOptions):
    slot_s: PositiveFloat = 2.0  # the longest that one step of the wheel takes


class Fw102c(PromptDriver, Attenuator):
    Options = Fw102cOptions
    options: Fw102cOptions
    identity_pattern = r"THORLABS FW[^\r]*"

    def start(self) -> str:
        self.slots = self.ask("pcount?", replies.whole)
        self.apply("sensors=0", "sensors?", replies.whole, 0)  # its position sensors glow unless told not to
        return self.identify()

    def move(self, position: float) -> None:
        if position not in range(1, self.slots + 1):
            raise self.failure(f"it has no slot {position:g}. Calibrate again.")
        self.ask_once(f"pos={position:.0f}", str, wait_s=self.options.slot_s * self.slots / 2)
        self.require_at(position)

    def position(self) -> float:
        return self.ask("pos?", replies.whole)
