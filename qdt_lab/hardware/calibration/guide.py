"""The steps that need a pair of hands."""

from collections.abc import Callable
from dataclasses import dataclass

from qdt_lab.hardware.beam import Beam
from qdt_lab.hardware.emulators.bench import Occupant
from qdt_lab.hardware.rig import Rig

HANDS_S = 45.0  # how long a step takes on a virtual clock, so that the laser has time to drift


@dataclass(frozen=True)
class Step:
    instruction: str
    filters: list[int] | None = None  # the filters in the beam afterwards; None for all
    occupant: Occupant = "eye"


Operator = Callable[[Step], None]


def automatic_operator(rig: Rig) -> Operator:
    """Does each step on the bench model of a simulated or emulated rig."""

    def do(step: Step) -> None:
        assert rig.emulation is not None
        rig.emulation.bench.arrange(step.filters, step.occupant)
        rig.clock.sleep(HANDS_S * rig.clock.virtual)

    return do


def by_hand(beam: Beam, operator: Operator, step: Step) -> None:
    """Hands go near the beam only while the laser is confirmed off."""
    beam.rig.laser.off()
    beam.rig.shutter.off()
    operator(step)
    beam.wake()
