"""Thorlabs' terminal protocol: the echo of the command, a value if there is one, then a prompt."""

from qdt_lab.hardware.drivers.base import Driver
from qdt_lab.hardware.errors import InstrumentError, NoAnswer


class PromptDriver(Driver):
    reply_ending = b"> "
    identity_query = "*idn?"

    def receive(self, command: str, timeout_s: float) -> str:
        echo, _, value = self.read(timeout_s).strip("\0 \r\n").partition("\r")
        if echo != command:
            raise NoAnswer(f"the echo was {echo[:80]!r}. Check the cable and the baud rate.")
        if "CMD_" in value or "error" in value.lower():
            raise InstrumentError(f"refused with {value.strip()!r}. Check the value against its manual.")
        return value.strip()
