"""Thorlabs PM100D, PM100USB or PM400 power meter with a photodiode head."""

import csv
from collections.abc import Callable

from pydantic import PositiveFloat

from qdt_lab.hardware.drivers import replies
from qdt_lab.hardware.drivers.base import DriverOptions
from qdt_lab.hardware.drivers.scpi import ScpiDriver
from qdt_lab.hardware.roles import Meter

POWER_SENSOR, WAVELENGTH_SETTABLE, OTHER_FLAG_LAYOUT = 1, 32, 1 << 31
ZERO_TIMEOUT_S = 30.0


class Pm100Options(DriverOptions):
    sample_s: PositiveFloat = 0.003  # one sample of an average: about 3 ms on a PM100, 1 ms on a PM400


def parse_sensor(reply: str) -> tuple[str, str, int]:
    """The head's name, serial number and flags."""
    name, serial, _date, _type, _subtype, flags = next(csv.reader([replies.label(reply)], skipinitialspace=True))
    return name, serial, replies.whole(flags)


class Pm100(ScpiDriver, Meter):
    Options = Pm100Options
    options: Pm100Options
    identity_pattern = r"Thorlabs, ?PM[^,]*,[^,]*"

    def start(self) -> str:
        identity = self.identify()
        self.tell("*CLS")
        name, serial, flags = self.ask("SYST:SENS:IDN?", parse_sensor)
        if name.lower() == "no sensor":
            raise self.failure("it has no sensor head. Plug one in.")
        if not flags & OTHER_FLAG_LAYOUT and not (flags & POWER_SENSOR and flags & WAVELENGTH_SETTABLE):
            raise self.failure(f"head {name} is not a power sensor with a wavelength setting. Use a photodiode head.")
        return f"{identity} with {name} {serial}"

    def configure(self, wavelength_nm: float, reading_s: float) -> None:
        self._wavelength_nm, self._reading_s = wavelength_nm, reading_s
        self.tell("CONF:POW")
        self.apply("SENS:POW:UNIT W", "SENS:POW:UNIT?", replies.word, "W")
        self.apply("SENS:CORR:LOSS:INP:MAGN 0", "SENS:CORR:LOSS:INP:MAGN?", replies.number, 0.0)
        self.apply("SENS:POW:REF:STAT 0", "SENS:POW:REF:STAT?", replies.flag, False)
        self._set_averaging(reading_s, smooth=False)
        self.apply("SENS:POW:RANG:AUTO 1", "SENS:POW:RANG:AUTO?", replies.flag, True)
        self.tell(f"SENS:CORR:WAV {wavelength_nm:.0f}")
        self.require_ready()

    def require_ready(self) -> None:
        self.expect("SENS:CORR:WAV?", replies.number, self._wavelength_nm, 0.51)
        self.require_no_error()

    def read_w(self) -> float:
        return self.ask_once("READ?", replies.number, self._reading_s)

    def zero(self) -> None:
        self.tell("SENS:CORR:COLL:ZERO:INIT")
        deadline = self.clock.now() + ZERO_TIMEOUT_S
        while self.ask("SENS:CORR:COLL:ZERO:STAT?", replies.flag):
            if self.clock.now() > deadline:
                self.tell("SENS:CORR:COLL:ZERO:ABOR")
                raise self.failure("zeroing does not end. Switch it off and on.")
            self.clock.sleep(0.1)
        self.require_no_error()  # a zeroing that failed also reads as finished

    def energy_j(self, duration_s: float, peak_w: float, meanwhile: Callable[[], object]) -> float:
        # A fixed range, since changing it pauses the meter; and the low-pass filter, so no pulse falls between samples.
        self.apply(f"SENS:POW:RANG {1.2 * peak_w:.3E}", "SENS:POW:RANG:AUTO?", replies.flag, False)
        window_s = self._set_averaging(duration_s, smooth=True)
        energy_j = window_s * self.ask_once("READ?", replies.number, window_s, meanwhile)
        self.configure(self._wavelength_nm, self._reading_s)
        return energy_j

    def _set_averaging(self, duration_s: float, smooth: bool) -> float:
        samples = max(1, round(duration_s / self.options.sample_s))
        self.apply(f"INP:PDI:FILT:LPAS:STAT {smooth:d}", "INP:PDI:FILT:LPAS:STAT?", replies.flag, smooth)
        self.apply(f"SENS:AVER:COUN {samples}", "SENS:AVER:COUN?", replies.whole, samples)
        return samples * self.options.sample_s
