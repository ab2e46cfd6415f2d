"""What the rig needs from each kind of instrument. A driver subclasses one role.

Every method either does what it says, confirmed by reading back, or raises InstrumentError.
"""

from abc import abstractmethod
from collections.abc import Callable
from typing import ClassVar

from qdt_lab.hardware.drivers.base import Driver


class Laser(Driver):
    @abstractmethod
    def configure(self, gated: bool, wavelength_nm: float) -> None:
        """Choose between constant power and digital modulation by the gate."""

    @abstractmethod
    def set_power(self, power_w: float) -> None: ...

    @abstractmethod
    def set_emission(self, on: bool) -> None:
        """Must sound and last the same for on and off."""

    @abstractmethod
    def require_ready(self) -> None:
        """Raise on a fault, an open interlock or a key that is off."""

    @abstractmethod
    def off(self) -> None:
        """Stop emitting, from any state, and confirm it."""


class Shutter(Driver):
    min_open_s: float = 0.01

    @abstractmethod
    def arm(self, open_s: float) -> None:
        """Set the time after which the controller itself closes the shutter."""

    @abstractmethod
    def fire(self) -> None:
        """Open once for the armed time, and return at once."""

    @abstractmethod
    def is_closed(self) -> bool: ...

    @abstractmethod
    def require_ready(self) -> None:
        """Raise on an open interlock."""

    @abstractmethod
    def off(self) -> None:
        """Return when the shutter is confirmed closed and ready to fire again."""


class Meter(Driver):
    @abstractmethod
    def configure(self, wavelength_nm: float, reading_s: float) -> None:
        """Read watts at this wavelength, averaged over about `reading_s`."""

    @abstractmethod
    def read_w(self) -> float:
        """A fresh reading. Raise when it is over range."""

    @abstractmethod
    def require_ready(self) -> None:
        """Raise if the settings have changed since `configure`, as they do when a meter restarts."""

    @abstractmethod
    def zero(self) -> None:
        """Take the present, dark, signal as zero."""

    @abstractmethod
    def energy_j(self, duration_s: float, peak_w: float, meanwhile: Callable[[], object]) -> float:
        """The energy that arrives in about `duration_s`, while `meanwhile` makes flashes of up to `peak_w`."""


class Attenuator(Driver):
    slots: int = (
        0  # the slots of a filter wheel, counted from 1; none for a half-wave plate, whose position is in degrees
    )
    tolerance: ClassVar[float] = 0.0  # how far a position may read from where it was sent

    @abstractmethod
    def move(self, position: float) -> None:
        """Return once the motor has stopped."""

    @abstractmethod
    def position(self) -> float: ...

    def require_at(self, position: float) -> None:
        if abs((found := self.position()) - position) > self.tolerance:
            raise self.failure(f"it is at {found:g}, not {position:g}. Check that it turns freely and nobody moved it.")


class Gate(Driver):
    @abstractmethod
    def arm(self, width_s: float, pulses: int = 1) -> None:
        """Prepare pulses with gaps as long as themselves."""

    @abstractmethod
    def trigger(self, live: bool) -> None:
        """Send the armed pulses or, if not `live`, a command as long that does nothing. Returns at once."""

    @abstractmethod
    def confirm(self) -> None:
        """Return once the trigger has been taken, and raise if the instrument knows that it failed."""

    @abstractmethod
    def finish(self) -> None:
        """Wait for the pulses to end."""

    @abstractmethod
    def off(self) -> None:
        """Turn the output off, from any state, and confirm it."""


class Counter(Driver):
    @abstractmethod
    def count(
        self, channel: int, gate_s: float, samples: int, meanwhile: Callable[[], object] | None = None
    ) -> list[int]:
        """Pulses in each of `samples` consecutive gates, which run while `meanwhile` does."""
