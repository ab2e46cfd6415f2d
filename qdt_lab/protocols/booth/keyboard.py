"""Key presses, each reported once, with the time at which the key went down."""

from dataclasses import dataclass

from qdt_lab.errors import QdtError
from qdt_lab.hardware.clock import Clock
from qdt_lab.protocols.settings import Keys, key_name


@dataclass(frozen=True)
class Press:
    key: str
    at_s: float


class Keyboard:
    """Never clears PsychoPy's buffer: a cleared release makes it report that key's old time ever after."""

    def __init__(self, keys: Keys, clock: Clock) -> None:
        from psychopy.hardware import keyboard

        known = {key_name(name) for name in keyboard.keyNames.values()}
        for role, names in keys.model_dump().items():
            for name in [name for group in names for name in group] if role == "confidence" else names:
                if key_name(name) not in known:
                    raise QdtError(
                        f"Protocol key 'keys.{role}': no key is called '{name}'. Use one of: {' '.join(sorted(known))}."
                    )
        self._device, self._clock = keyboard.Keyboard(backend="ptb"), clock
        if self._device.getBackend() != "ptb":
            raise QdtError("PsychoPy's ptb keyboard is missing. Install psychtoolbox and, on Linux, libusb-1.0-0.")
        self._reported: dict[str, float] = {}

    def presses(self) -> list[Press]:
        # Asking only for keys that are down would miss a tap between two polls.
        found = self._device.getKeys(waitRelease=False) + self._device.getKeys(waitRelease=True)
        offset_s = self._clock.now() - self._device.clock.getTime()
        presses = []
        for key in sorted(found, key=lambda key: float(key.rt)):
            if key.rt > self._reported.get(key.name, -1.0):
                self._reported[key.name] = key.rt
                presses.append(Press(key_name(str(key.name)), key.rt + offset_s))
        return presses
