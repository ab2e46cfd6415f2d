"""Thorlabs' terminal protocol: name=value, name? or a bare action, answered by an echo and a prompt."""

from abc import abstractmethod
from typing import ClassVar

from qdt_lab.hardware.emulators.base import Emulator
from qdt_lab.hardware.emulators.bench import Bench


class PromptEmulator(Emulator):
    identity: ClassVar[str]
    ranges: ClassVar[dict[str, range]]

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self.values = {name: allowed[0] for name, allowed in self.ranges.items()}

    @abstractmethod
    def special(self, command: str) -> str | None:
        """The value for a command that is not a plain setting ("" for none), or None if there is no such command."""

    def store(self, name: str, value: int) -> None:
        self.values[name] = value

    def split(self, text: str) -> tuple[list[str], str]:
        *lines, rest = text.replace("\n", "").split("\r")
        return lines, rest

    def answer(self, command: str) -> str:
        value = self._value(command.strip().lower())
        return f"{command}\r{value}\r> " if value and "empty_reply" not in self.active else f"{command}\r> "

    def _value(self, command: str) -> str:
        name, equals, text = command.partition("=")
        if command in ("id?", "*idn?"):
            return self.identity
        if command in ("", "save"):
            return ""
        if command.endswith("?") and command[:-1] in self.values:
            return str(self.values[command[:-1]])
        if equals and name in self.values:
            if not (text.isascii() and text.isdigit() and len(text) < 10 and int(text) in self.ranges[name]):
                return "Command error CMD_ARG_INVALID"
            self.store(name, int(text))
            return ""
        value = self.special(command)
        return "Command error CMD_NOT_DEFINED" if value is None else value
