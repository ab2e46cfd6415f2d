"""The command-and-reply discipline that every driver shares.

After a time-out or an unreadable reply nobody knows what the instrument still has to say. The driver is then out of
step, and before its next command it asks for the instrument's identity and skips everything up to that answer. Replies
come in order, so a late one is never taken for the answer to another question.
"""

import contextlib
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, Literal, TypeVar

from pydantic import PositiveFloat

from qdt_lab.config import Section
from qdt_lab.hardware.clock import Clock
from qdt_lab.hardware.errors import InstrumentError, NoAnswer
from qdt_lab.hardware.links import Link

T = TypeVar("T")
MAX_STALE_REPLIES = 50


class DriverOptions(Section):
    timeout_s: PositiveFloat = 1.0


class Driver(ABC):
    Options: ClassVar[type[DriverOptions]] = DriverOptions
    transport: ClassVar[Literal["serial", "visa"]] = "serial"
    baud: ClassVar[int] = 115200
    command_ending: ClassVar[str] = "\r"
    reply_ending: ClassVar[bytes] = b"\r\n"
    identity_query: ClassVar[str] = "*IDN?"
    identity_pattern: str = ""  # a regular expression that only the answer to identity_query matches

    def __init__(self, role: str, link: Link, clock: Clock, options: DriverOptions) -> None:
        self.role, self.link, self.clock, self.options = role, link, clock, options
        self._in_step = False
        self._identity = ""

    @abstractmethod
    def start(self) -> str:
        """Put the instrument in a known, dark state and return its identity, serial number included."""

    def identify(self) -> str:
        self._get_in_step()
        return self._identity

    def ask(self, query: str, parse: Callable[[str], T], wait_s: float = 0.0) -> T:
        """Send a query that changes nothing, and once more if no usable reply comes."""
        try:
            return self.ask_once(query, parse, wait_s)
        except NoAnswer:
            return self.ask_once(query, parse, wait_s)

    def ask_once(
        self,
        command: str,
        parse: Callable[[str], T],
        wait_s: float = 0.0,
        meanwhile: Callable[[], object] | None = None,
    ) -> T:
        """Send a command exactly once. `wait_s` is how long it takes; `meanwhile` runs before the reply is read."""
        if not self._in_step:
            self._get_in_step()
        self._in_step = False
        try:
            self.link.discard()
            self.write(command)
        except InstrumentError as error:
            raise self._blamed(command, error) from error
        if meanwhile is not None:
            meanwhile()
        try:
            reply = self.receive(command, self.options.timeout_s + wait_s)
            try:
                value = parse(reply)
            except ValueError:
                raise NoAnswer(f"unreadable reply {reply[:80]!r}. Check the cable and the baud rate.") from None
        except InstrumentError as error:
            raise self._blamed(command, error) from error
        self._in_step = True
        return value

    def tell(self, command: str) -> None:
        """Send a setting, a toggle or a trigger. It is never repeated."""
        self.ask_once(command, str)

    def insist(self, command: str) -> None:
        """Send a command that makes things safer and can be repeated, even to an instrument that does not answer."""
        if not self._in_step:
            with contextlib.suppress(InstrumentError):
                self.write(command)
        with contextlib.suppress(InstrumentError):  # the caller reads the state back
            self.tell(command)

    def apply(self, command: str, query: str, parse: Callable[[str], T], wanted: T, tolerance: float = 0.0) -> None:
        """Send a setting and read it back."""
        self.tell(command)
        self.expect(query, parse, wanted, tolerance)

    def expect(self, query: str, parse: Callable[[str], T], wanted: T, tolerance: float = 0.0) -> None:
        found = self.ask(query, parse)
        if isinstance(found, float) and isinstance(wanted, int | float):
            same = math.isclose(found, wanted, rel_tol=1e-6, abs_tol=tolerance)
        else:
            same = found == wanted
        if not same:
            raise self.failure(
                f"'{query}' reads {found}, not {wanted}. Check that the instrument can take that value and that "
                "nobody has used its front panel."
            )

    def failure(self, message: str) -> InstrumentError:
        return InstrumentError(f"{self.role}: {message}")

    def write(self, command: str) -> None:
        if not (command.isascii() and command.isprintable()):
            raise self.failure(f"refusing to send {command!r}, which is not one line of ASCII. Check its options.")
        self.link.write((command + self.command_ending).encode())

    def read(self, timeout_s: float) -> str:
        return self.link.read_until(self.reply_ending, timeout_s).decode("latin-1")

    def receive(self, command: str, timeout_s: float) -> str:
        """The reply to `command`, without the protocol's framing."""
        return self.read(timeout_s)

    def synchronise(self) -> str:
        """Ask for the identity, and return it once everything before it has been skipped."""
        self.write(self.identity_query)
        skipped = ""
        for _ in range(MAX_STALE_REPLIES):
            try:
                reply = self.read(self.options.timeout_s)
            except NoAnswer:
                if not skipped:
                    raise
                break
            if found := re.search(self.identity_pattern, reply, re.IGNORECASE):
                return found[0].strip()
            skipped = reply
        raise NoAnswer(f"it answers {skipped[:80]!r}, not its identity. Check the driver, address and baud rate.")

    def _blamed(self, command: str, error: InstrumentError) -> InstrumentError:
        return type(error)(f"{self.role}, at '{command}': {error}")

    def _get_in_step(self) -> None:
        self._in_step = False
        for last_try in (False, True):  # the first command after opening a port can be lost
            try:
                self.link.reset()
                self._identity = self.synchronise()
            except NoAnswer as error:
                if last_try:
                    raise NoAnswer(f"{self.role}: {error}") from error
            else:
                self._in_step = True
                return
