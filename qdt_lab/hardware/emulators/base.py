"""What every emulator shares: splitting commands, replies that take time, and faults on request."""

import math
import re
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

from qdt_lab.hardware.emulators.bench import Bench

Reply = str | Callable[[], str]  # a function is called when the reply is due, as a measurement that has to end first
LINK_FAULTS = ("silence", "deaf", "garbage", "late", "split", "unplug", "hang")
LATE_S = 1.5


@dataclass
class Fault:
    kind: str
    after: int  # commands to let pass first
    lasts: float  # commands that it affects
    on: re.Pattern[str]


class Emulator(ABC):
    """Link faults: `silence` (acts, says nothing), `deaf` (does neither), `garbage`, `late`, `split` (a reply in two
    pieces), `unplug`, and `hang` (deaf until the link is opened again). Subclasses list their own in `faults`."""

    faults: ClassVar[tuple[str, ...]] = ()

    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self.active: set[str] = set()
        self.unplugged = False
        self.hung = False
        self.commands: deque[str] = deque(maxlen=200)
        self.takes_s = 0.0  # set by `answer` when the reply is not immediate
        self._injected: list[Fault] = []
        self._unparsed = ""
        self._outbox: deque[tuple[float, Reply]] = deque()

    @abstractmethod
    def answer(self, command: str) -> Reply:
        """Carry out one command and give the whole reply, framing included."""

    def react(self, changed: set[str]) -> None:  # noqa: B027
        """Called when faults have begun or ended, for those that act without waiting for a particular command."""

    def inject(self, kind: str, after: int = 0, lasts: float = math.inf, on: str = "") -> None:
        """Fail for `lasts` commands that match the regular expression `on`, once `after` of them have passed."""
        if kind not in LINK_FAULTS + self.faults:
            raise ValueError(f"{type(self).__name__} has no fault '{kind}'")
        self._injected.append(Fault(kind, after, lasts, re.compile(on, re.IGNORECASE)))

    def strike(self, kind: str) -> None:
        """Fail from this moment on, without waiting for a command."""
        with self.bench.lock:
            self.inject(kind)
            self.active.add(kind)
            self.react({kind})

    def mend(self) -> None:
        """End all faults."""
        with self.bench.lock:
            self._injected.clear()
            changed, self.active, self.unplugged = self.active, set(), False
            self.react(changed)

    def split(self, text: str) -> tuple[list[str], str]:
        """The complete commands in `text`, and what is left over."""
        *lines, rest = text.replace("\r", "\n").split("\n")
        return [line for line in lines if line], rest

    def receive(self, data: bytes) -> None:
        with self.bench.lock:
            commands, self._unparsed = self.split(self._unparsed + data.decode("latin-1"))
            for command in commands:
                self._handle(command)

    def next_due_s(self) -> float:
        return self._outbox[0][0] if self._outbox else math.inf

    def transmit(self) -> bytes:
        """Everything that is due by now."""
        text = ""
        while self._outbox and self._outbox[0][0] <= self.bench.clock.now():
            with self.bench.lock:
                text += _text(self._outbox.popleft()[1])
        return text.encode("latin-1")

    def _handle(self, command: str) -> None:
        self.commands.append(command)
        if self._injected:
            self._update_faults(command)
        self.unplugged |= "unplug" in self.active
        self.hung |= "hang" in self.active
        if self.unplugged or self.hung or "deaf" in self.active:
            return
        self.takes_s = 0.0
        reply = self.answer(command)
        due_s = self.bench.clock.now() + self.takes_s
        if not reply or "silence" in self.active:
            return
        if "garbage" in self.active:
            self._outbox.append((due_s, lambda: self._garble(_text(reply))))
        elif "split" in self.active and isinstance(reply, str):
            self._outbox.extend([(due_s, reply[:-1]), (due_s + 0.03, reply[-1:])])
        else:
            self._outbox.append((due_s + LATE_S * ("late" in self.active), reply))

    def _update_faults(self, command: str) -> None:
        active = set()
        for fault in self._injected:
            if not fault.on.search(command):
                continue
            if fault.after > 0:
                fault.after -= 1
            elif fault.lasts > 0:
                fault.lasts -= 1
                active.add(fault.kind)
        changed, self.active = active ^ self.active, active
        if changed:
            self.react(changed)

    def _garble(self, reply: str) -> str:
        noise = self.bench.rng.bytes(int(self.bench.rng.integers(1, 12))).decode("latin-1")
        at = int(self.bench.rng.integers(len(reply)))
        return reply[:at] + "\xfe" + noise + reply[at + 1 :]


def _text(reply: Reply) -> str:
    return reply if isinstance(reply, str) else reply()
