"""SCPI as real instruments parse it: long or short keywords, any case, optional nodes, several commands a line."""

import functools
import math
import re
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from qdt_lab.hardware.emulators.base import Emulator, Reply
from qdt_lab.hardware.emulators.bench import Bench

Handler = Callable[[str], Reply | None]
UNDEFINED, OUT_OF_RANGE, ILLEGAL = (
    (-113, "Undefined header"),
    (-222, "Data out of range"),
    (-224, "Illegal parameter value"),
)


class Refusal(Exception):
    """Raised with a code and a text."""


@functools.cache
def compile_header(spelling: str) -> re.Pattern[str]:
    """A manual's spelling, such as [SOURce#:]FUNCtion:PULSe:WIDTh?, as a pattern; # stands for an optional 1."""

    def keyword(found: re.Match[str]) -> str:
        return f"{found[1]}(?:{found[2].upper()})?" if found[2] else found[1]

    pattern = spelling.replace("*", r"\*").replace("?", r"\?").replace("[", "(?:").replace("]", ")?").replace("#", "1?")
    return re.compile(re.sub(r"([A-Z]+)([a-z]*)", keyword, pattern))


@functools.lru_cache(maxsize=500)
def _split_message(message: str) -> list[tuple[str, str]]:
    """Headers and arguments. After a semicolon, a header without a leading colon goes on from the last one's branch."""
    commands, branch = [], ""
    for part in filter(None, map(str.strip, message.split(";"))):
        header, _, argument = part.partition(" ")
        if not header.startswith("*"):
            header = header[1:] if header.startswith(":") else branch + header
            branch = header[: header.rfind(":") + 1]
        commands.append((header, argument))
    return commands


@dataclass(frozen=True)
class Number:
    low: float
    high: float

    def __call__(self, text: str) -> float:
        if text.upper() in ("MIN", "MINIMUM", "MAX", "MAXIMUM"):
            return self.low if text.upper().startswith("MIN") else self.high
        try:
            value = 9.9e37 if text.upper() in ("INF", "INFINITY") else float(text)
        except ValueError:
            raise Refusal(*ILLEGAL) from None
        if not (math.isfinite(value) and self.low <= value <= self.high):
            raise Refusal(*OUT_OF_RANGE)
        return value


def choice(*spellings: str) -> Callable[[str], str]:
    def parse(text: str) -> str:
        for spelling in spellings:
            if compile_header(spelling).fullmatch(text.upper()):
                return spelling.rstrip("abcdefghijklmnopqrstuvwxyz")
        raise Refusal(*ILLEGAL)

    return parse


def boolean(text: str) -> bool:
    return choice("0", "1", "OFF", "ON")(text) in ("1", "ON")


class ScpiEmulator(Emulator):
    def __init__(self, bench: Bench, identity: str) -> None:
        super().__init__(bench)
        self.values: dict[str, Any] = {}
        self.errors: deque[tuple[int, str]] = deque(maxlen=20)
        self._defaults: dict[str, Any] = {}
        self._handlers: list[tuple[re.Pattern[str], Handler]] = []
        self._find = functools.lru_cache(maxsize=500)(self._search)
        self.fixed("*IDN?", identity)
        self.fixed("*OPC?", "1")
        self.fixed("*TST?", "0")
        self.on("*WAI", lambda _: None)
        self.on("*CLS", lambda _: self.errors.clear())
        self.on("*RST", lambda _: self.reset())
        self.on(
            "SYSTem:ERRor[:NEXT]?",
            lambda _: '{:+d},"{}"'.format(*(self.errors.popleft() if self.errors else (0, "No error"))),
        )

    def on(self, spelling: str, handler: Handler) -> None:
        """Later handlers win over earlier ones."""
        self._handlers.insert(0, (compile_header(spelling), handler))

    def fixed(self, spelling: str, reply: str) -> None:
        self.on(spelling, lambda _: reply)

    def setting(self, spelling: str, name: str, parse: Callable[[str], Any], default: Any) -> None:
        def store(text: str) -> None:
            value = parse(text)
            if "ignore_setting" not in self.active:
                self.values[name] = value
                self.changed(name)

        self.values[name] = self._defaults[name] = default
        self.on(spelling, store)
        self.on(spelling + "?", lambda text: self.show(parse(text) if text else self.values[name]))

    def changed(self, name: str) -> None:
        """Called after a setting has been stored."""

    def reset(self) -> None:
        self.values.update(self._defaults)
        self.changed("")

    def show(self, value: Any) -> str:
        if isinstance(value, bool):
            return f"{value:d}"
        return f"{value:+.15E}" if isinstance(value, float) else str(value)

    def execute(self, header: str, argument: str) -> Reply | None:
        handler = self._find(header.upper())
        if handler is None:
            raise Refusal(*UNDEFINED)
        return handler(argument.strip())

    def answer(self, command: str) -> Reply:
        replies: list[Reply] = []
        for header, argument in _split_message(command):
            try:
                if (reply := self.execute(header, argument)) is not None:
                    replies.append(reply)
            except Refusal as refusal:
                self.errors.append((refusal.args[0], refusal.args[1]))
        if not replies:
            return ""
        if len(replies) == 1 and isinstance(replies[0], str):
            return replies[0] + "\n"
        return lambda: ";".join(reply if isinstance(reply, str) else reply() for reply in replies) + "\n"

    def _search(self, header: str) -> Handler | None:
        return next((handler for pattern, handler in self._handlers if pattern.fullmatch(header)), None)
