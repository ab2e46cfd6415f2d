"""What a lab needs to add an instrument of its own: subclass a role, and name the class in the rig file."""

from qdt_lab.hardware.drivers.base import DriverOptions
from qdt_lab.hardware.drivers.replies import flag, number, whole
from qdt_lab.hardware.drivers.scpi import ScpiDriver
from qdt_lab.hardware.emulators.base import Emulator
from qdt_lab.hardware.errors import InstrumentError
from qdt_lab.hardware.roles import Attenuator, Counter, Gate, Laser, Meter, Shutter

__all__ = [
    "Attenuator",
    "Counter",
    "DriverOptions",
    "Emulator",
    "Gate",
    "InstrumentError",
    "Laser",
    "Meter",
    "ScpiDriver",
    "Shutter",
    "flag",
    "number",
    "whole",
]
