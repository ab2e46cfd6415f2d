"""SCPI instruments on VISA: only queries are answered, and errors wait in a queue."""

from qdt_lab.hardware.drivers import replies
from qdt_lab.hardware.drivers.base import Driver


class ScpiDriver(Driver):
    transport = "visa"
    command_ending = "\n"
    reply_ending = b"\n"

    def receive(self, command: str, timeout_s: float) -> str:
        return self.read(timeout_s) if "?" in command else ""

    def require_no_error(self) -> None:
        # Reading removes the error from the queue, so a second try would wrongly find none.
        if error := self.ask_once("SYST:ERR?", replies.scpi_error):
            self.tell("*CLS")
            raise self.failure(f"it reports {error}. Look the code up in its manual.")
