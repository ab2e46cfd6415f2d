"""Strict readers of replies. Each raises ValueError for anything but what it expects."""

import math
import re

from qdt_lab.hardware.errors import InstrumentError

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(E[+-]?\d{1,3})?", re.ASCII | re.IGNORECASE)
_OVER_RANGE = 9e37  # SCPI writes 9.9E37 for infinity and 9.91E37 for not-a-number


def number(reply: str) -> float:
    text = reply.strip()
    endless = text.upper().lstrip("+-") in ("INF", "INFINITY", "NAN")
    if not endless and not _NUMBER.fullmatch(text):
        raise ValueError(reply)
    if endless or abs(float(text)) >= _OVER_RANGE:
        raise InstrumentError(
            f"the reading is over range ({text}). Lower the power, or check the sensor and its cable."
        )
    return float(text)


def whole(reply: str) -> int:
    value = number(reply)
    if value != math.floor(value):
        raise ValueError(reply)
    return int(value)


def flag(reply: str) -> bool:
    text = reply.strip().upper()
    if text not in ("0", "1", "OFF", "ON"):
        raise ValueError(reply)
    return text in ("1", "ON")


def word(reply: str) -> str:
    text = reply.strip().strip('"').upper()
    if not re.fullmatch(r"[A-Z]+", text) or text == "OK":
        raise ValueError(reply)
    return text


def hex32(reply: str) -> int:
    if not re.fullmatch(r"[0-9A-Fa-f]{8}", reply.strip()):
        raise ValueError(reply)
    return int(reply, 16)


def label(reply: str) -> str:
    text = reply.strip()
    if not text or text == "OK" or not (text.isascii() and text.isprintable()):
        raise ValueError(reply)
    return text


def scpi_error(reply: str) -> str | None:
    """The error in a reply to SYST:ERR?, or None when the queue was empty."""
    found = re.fullmatch(r'([+-]?\d{1,6}),\s*".*"', reply.strip(), re.ASCII)
    if not found:
        raise ValueError(reply)
    return reply.strip() if int(found[1]) else None
