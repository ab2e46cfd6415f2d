"""What can go wrong on the bench."""

from qdt_lab.errors import QdtError


class InstrumentError(QdtError):
    """An instrument failed, refused a command, or is not in the state it was put in."""


class NoAnswer(InstrumentError):
    """No usable reply came. The command may or may not have been carried out."""


class LightAlarm(QdtError):
    """The light could not be confirmed off. Not an InstrumentError, so that nothing retries past it."""
