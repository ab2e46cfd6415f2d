"""A rig: its instruments, connected; the way into a known dark state, and the way out with the light off."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import cast

from qdt_lab import config
from qdt_lab.bundled import bundled_dir
from qdt_lab.hardware import catalog, roles
from qdt_lab.hardware.clock import Clock, VirtualClock
from qdt_lab.hardware.drivers.base import Driver
from qdt_lab.hardware.emulators.base import Emulator
from qdt_lab.hardware.emulators.bench import Bench
from qdt_lab.hardware.emulators.link import InProcessLink
from qdt_lab.hardware.emulators.server import serve
from qdt_lab.hardware.errors import InstrumentError, LightAlarm
from qdt_lab.hardware.links import Link, SerialLink, VisaLink
from qdt_lab.hardware.settings import RigFile
from qdt_lab.locks import exclusive
from qdt_lab.signals import interrupt, on_stop_signal, uninterrupted


@dataclass
class Emulation:
    bench: Bench
    emulators: dict[str, Emulator]
    addresses: dict[str, str] = field(default_factory=dict)


class Rig:
    def __init__(self, file: RigFile, clock: Clock, drivers: dict[str, Driver], emulation: Emulation | None) -> None:
        self.file, self.settings, self.clock, self.drivers, self.emulation = (
            file,
            file.settings,
            clock,
            drivers,
            emulation,
        )
        self.laser = cast(roles.Laser, drivers["laser"])
        self.shutter = cast(roles.Shutter, drivers["shutter"])
        self.meter = cast(roles.Meter, drivers["meter"])
        self.attenuator = cast(roles.Attenuator | None, drivers.get("attenuator"))
        self.gate = cast(roles.Gate | None, drivers.get("gate"))
        self.counter = cast(roles.Counter | None, drivers.get("counter"))
        self.identities: dict[str, str] = {}

    @property
    def simulated(self) -> bool:
        """True also for a rig file of the real kind that points at emulators."""
        return self.settings.kind != "real" or any("EMULATED" in name.upper() for name in self.identities.values())

    def start(self) -> None:
        """Bring every instrument into its known state, with the laser off and the shutter closed."""
        for role in self.drivers:
            self.start_device(role)

    def start_device(self, role: str) -> str:
        settings = self.settings
        identity = self.drivers[role].start()
        if self.identities.setdefault(role, identity) != identity:
            raise InstrumentError(f"{role}: it is now {identity}, not {self.identities[role]}. Put the first one back.")
        if role == "laser":
            self.laser.configure(self.gate is not None, settings.wavelength_nm)
            self.laser.set_power(settings.laser.power_w)
        elif role == "meter":
            self.meter.configure(settings.wavelength_nm, settings.meter.reading_s)
        return identity

    def require_ready(self) -> None:
        self.shutter.require_ready()
        self.laser.require_ready()

    def light_off(self) -> None:
        """Try, twice, everything that can stop light, whatever fails. Raises LightAlarm unless all confirm."""
        with uninterrupted():
            devices = [device for device in (self.laser, self.gate, self.shutter) if device is not None]
            failures = [failure for device in devices if _failure(device.off) and (failure := _failure(device.off))]
            if failures:
                raise LightAlarm(
                    "THE LIGHT COULD NOT BE CONFIRMED OFF. Get the subject away from the eyepiece and turn the laser's "
                    "key off.\n" + "\n".join(failures)
                )


def _failure(action: Callable[[], None]) -> str | None:
    try:
        action()
    except Exception as error:  # a lab's own driver can fail in any way
        return str(error) or repr(error)
    return None


@contextlib.contextmanager
def emulate(
    file: RigFile, clock: Clock, served: bool, noise_seed: int | list[int] | None = None
) -> Iterator[Emulation]:
    bench = Bench(file.settings, clock, noise_seed)
    emulation = Emulation(bench, {role: catalog.emulator_class(file, role)(bench) for role in file.settings.devices})
    with contextlib.ExitStack() as stack:
        for role, emulator in emulation.emulators.items() if served else ():
            server = serve(emulator, catalog.driver_class(file, role).transport)
            stack.callback(server.close)
            emulation.addresses[role] = server.address
        yield emulation


@contextlib.contextmanager
def connect(file: RigFile, noise_seed: int | list[int] | None = None, real_time: bool = False) -> Iterator[Rig]:
    """The rig, not yet started, for this process alone. However the block ends, it ends with `light_off`."""
    settings = file.settings
    clock = VirtualClock() if settings.kind == "simulated" and not real_time else Clock()
    with contextlib.ExitStack() as stack:
        for key in _lock_keys(file):
            stack.enter_context(
                exclusive(key, f"Rig '{settings.name}' is in use by another qdt-lab. Let that one end.")
            )
        stack.enter_context(on_stop_signal(interrupt))
        emulation = None
        if settings.kind != "real":
            emulation = stack.enter_context(emulate(file, clock, settings.kind == "emulated", noise_seed))
        drivers = {}
        for role, device in settings.devices.items():
            driver = catalog.driver_class(file, role)
            options = config.validate(driver.Options, device.options, f"{file.path}, {role}.options")
            link = _link(file, role, driver, emulation)
            stack.callback(link.close)
            drivers[role] = driver(role, link, clock, options)
        rig = Rig(file, clock, drivers, emulation)
        try:
            yield rig
        finally:
            rig.light_off()


def _link(file: RigFile, role: str, driver: type[Driver], emulation: Emulation | None) -> Link:
    device = file.settings.devices[role]
    if emulation is not None and not emulation.addresses:
        return InProcessLink(emulation.emulators[role])
    address = emulation.addresses[role] if emulation else device.address
    if driver.transport == "visa":
        return VisaLink(address, "@py" if emulation else file.settings.visa_library)
    return SerialLink(address, device.baud or driver.baud)


def _lock_keys(file: RigFile) -> set[str]:
    """The rig file and a real rig's addresses. The bundled simulated rigs are nobody's bench, and are not locked."""
    path, settings = file.path.resolve(), file.settings
    if settings.kind == "simulated" and path.parent == bundled_dir("hardware"):
        return set()
    addresses = {device.address.upper() for device in settings.devices.values() if settings.kind == "real"}
    return {str(path)} | addresses
