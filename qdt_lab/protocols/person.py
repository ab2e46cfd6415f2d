"""A person in the booth. After lights-out all is told by sound, and only the fixation point lights the screen."""

import contextlib
import secrets
from collections import deque
from collections.abc import Mapping
from typing import TypeVar

from qdt_lab.errors import QdtError
from qdt_lab.hardware.clock import Clock
from qdt_lab.protocols.booth import Booth
from qdt_lab.protocols.booth.keyboard import Press
from qdt_lab.protocols.booth.speaker import beeps
from qdt_lab.protocols.settings import ProtocolSettings, key_name
from qdt_lab.protocols.subject import Answer, Control, Received, Signal

T = TypeVar("T")
POLL_S = 0.005
CHECK_TIMEOUT_S = 900.0
ESCAPED = "stopped with the quit key"
INSTRUCTIONS = {
    "2ifc": "Look at the red point and press {start}. You will hear two tones, "
    "and a very faint flash comes with one.\n\n"
    "After the second tone, press {first} if the flash came with the first, and {second} if with the second. "
    "Often you will see nothing: then guess.",
    "yes-no": "Look at the red point and press {start}. You will hear a tone, "
    "and a very faint flash may come with it.\n\n"
    "Then press {yes} if you saw a flash, and {no} if you did not.",
}
CONFIDENCE = "\n\nThen say how sure you are: {confidence}, from guessed to sure."
CLOSING = "\n\n{pause} pauses, and {quit} ends the sitting. Press {start} to go on."


class Person:
    def __init__(self, booth: Booth, protocol: ProtocolSettings, clock: Clock, control: Control) -> None:
        self.booth, self.protocol, self.clock, self.control = booth, protocol, clock, control
        self.equipment = {"screen": booth.screen.description, "speaker": booth.speaker.description}
        self.received: Received | None = None
        keys = protocol.keys
        self._start = _meanings({"start": keys.start})
        self._choices = _meanings(
            {1: keys.first, 2: keys.second} if protocol.task == "2ifc" else {1: keys.yes, 0: keys.no}
        )
        self._ratings = _meanings(dict(enumerate(keys.confidence, start=1)))
        self._pause, self._quit = _meanings({"pause": keys.pause}), _meanings({"quit": keys.quit})
        self._presses: deque[Press] = deque()
        self._paused = False
        self._since_s = 0.0  # keys that went down before this belong to something earlier

    def introduce(self, again: bool) -> None:
        protocol, keys, texts = self.protocol, self.protocol.keys, self.protocol.texts
        if not again:
            usual = INSTRUCTIONS[protocol.task] + CONFIDENCE * protocol.confidence + CLOSING
            self._prompt(texts.instructions or usual, self._start)
            roles = (
                {"first": keys.first, "second": keys.second}
                if protocol.task == "2ifc"
                else {"yes": keys.yes, "no": keys.no}
            )
            if protocol.confidence:
                roles |= {f"confidence {n}": names for n, names in enumerate(keys.confidence, start=1)}
            for meaning, names in roles.items():
                self._prompt(texts.key_check, _meanings({meaning: names}), key=names[0], meaning=meaning)
            self._check_sound()
        self._prompt(texts.lights_out, self._start)
        self.booth.screen.show_fixation(False)

    def rest(self, duration_s: float) -> None:
        self.booth.screen.show_fixation(False)
        self._wait({}, self.clock.now() + duration_s)

    def await_start(self, deadline_s: float) -> bool:
        self._since_s = self.clock.now()
        while not self.control.stop and self.clock.now() < deadline_s:
            self.booth.screen.show_fixation(not self._paused)
            if self._paused:
                self._pause_until(deadline_s)
            elif (found := self._wait(self._start | self._pause, deadline_s)) and found[0] == "start":
                return True
        return False

    def await_repair(self, deadline_s: float) -> bool:
        self._paused = True
        self.booth.screen.show_fixation(False)
        return self._pause_until(deadline_s)

    def play_intervals(self, lead_s: float) -> float:
        timing, sounds = self.protocol.timing, self.protocol.sounds
        notes = [(lead_s + k * timing.interval_spacing_s, sounds.interval_hz) for k in range(self.protocol.intervals)]
        self.booth.speaker.play(beeps(notes, timing.tone_s, sounds.volume))
        now = self.clock.now()
        self._since_s = now + lead_s
        return now

    def sound_was_clean(self) -> bool:
        self.booth.speaker.wait()
        return not self.booth.speaker.had_gap

    def choose(self, flashes_s: list[float], opens_s: float) -> Answer:
        found = self._wait(self._choices, opens_s + self.protocol.timing.response_timeout_s)
        if found is None:
            return Answer("aborted" if self.control.stop else "timeout")
        response, at_s = found
        return (
            Answer("complete", response, at_s - opens_s) if at_s >= opens_s else Answer("early", None, at_s - opens_s)
        )

    def rate(self) -> int | None:
        found = self._wait(self._ratings, self._since_s + self.protocol.timing.confidence_timeout_s)
        return found[0] if found else None

    def signal(self, signal: Signal) -> None:
        sounds = self.protocol.sounds
        low = sounds.signal_hz
        pitches = {
            "correct": [sounds.correct_hz],
            "wrong": [sounds.wrong_hz],
            "void": [low, low, low],
            "rest": [1.5 * low, 1.25 * low, low],
            "ready": [low, 1.25 * low, 1.5 * low],
        }[signal]
        with contextlib.suppress(QdtError):  # a dead speaker stops the next trial, and must not hide another failure
            self.booth.speaker.play(beeps([(0.13 * k, pitch) for k, pitch in enumerate(pitches)], 0.1, sounds.volume))

    def _check_sound(self) -> None:
        """Counting beeps, unlike saying yes, cannot be done without hearing them."""
        sounds, answers = self.protocol.sounds, self._start | {key: str(n) for key, n in self._ratings.items()}
        while not self.control.stop:
            count = 1 + secrets.randbelow(3)
            self.booth.speaker.play(
                beeps([(0.3 + 0.3 * k, sounds.interval_hz) for k in range(count)], 0.1, sounds.volume)
            )
            if self._prompt(self.protocol.texts.sound_check, answers) == str(count):
                return

    def _prompt(self, text: str, answers: Mapping[str, T], **more: str) -> T | None:
        keys = self.protocol.keys
        names = {role: names[0] for role, names in keys.model_dump().items() if role != "confidence"}
        for field, value in {**names, "confidence": ", ".join(group[0] for group in keys.confidence), **more}.items():
            text = text.replace("{" + field + "}", value.upper() if field != "meaning" else value)
        if self.control.stop:
            return None
        self._since_s = self.clock.now()
        self.booth.screen.show_text(text)
        found = self._wait(answers, self.clock.now() + CHECK_TIMEOUT_S)
        if found is None:
            self.control.request_stop("no key was pressed during the instructions")
        return found[0] if found else None

    def _pause_until(self, deadline_s: float) -> bool:
        started_s = self.clock.now()
        self.control.paused = True
        self.signal("rest")
        while self._paused and self._wait(self._pause, deadline_s):
            pass
        self.control.paused = False
        self.control.log("pause", f"{self.clock.now() - started_s:.0f} s")
        if not self._paused:
            self.signal("ready")
        return not self._paused

    def _wait(self, wanted: Mapping[str, T], deadline_s: float) -> tuple[T, float] | None:
        """The first wanted key since the last one taken, with its time. The pause and quit keys work in any wait."""
        ticked_s = self.clock.now()
        while True:
            now = self.clock.now()
            self._presses.extend(self.booth.keyboard.presses())
            while self._presses:
                press = self._presses.popleft()
                self._paused ^= press.key in self._pause
                if press.key in self._quit:
                    self.control.request_stop(ESCAPED)
                    return None
                if press.key in wanted and self._since_s <= press.at_s <= deadline_s:
                    self._since_s = press.at_s
                    return wanted[press.key], press.at_s
            if self.control.stop or now > deadline_s:
                return None
            if now - ticked_s > 1:
                ticked_s = now
                self.control.tick()
            self.booth.screen.attend()
            self.clock.sleep(POLL_S)


def _meanings(keys: Mapping[T, list[str]]) -> dict[str, T]:
    return {key_name(name): meaning for meaning, names in keys.items() for name in names}
