"""The protocol file."""

import json
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from qdt_lab import config
from qdt_lab.config import Section

MAX_TRIALS = 10_000_000
Levels = Annotated[list[PositiveFloat], Field(min_length=1, max_length=100)]
KeyNames = Annotated[list[str], Field(min_length=1)]
Hertz = Annotated[float, Field(ge=50, le=10_000)]
Rgb = Annotated[list[Annotated[int, Field(ge=0, le=255)]], Field(min_length=3, max_length=3)]
_KEYPAD = {
    "num_end": "1",
    "num_down": "2",
    "num_page_down": "3",
    "num_enter": "return",
    "enter": "return",
    "esc": "escape",
}


def key_name(name: str) -> str:
    """One name for a key and its twin on the keypad, whatever the state of NumLock."""
    name = name.strip().lower()
    return _KEYPAD.get(name, name[4:] if name.startswith("num_") and name[4:].isdigit() else name)


class Practice(Section):
    trials: NonNegativeInt = 0
    levels: Levels = Field(default=[20.0])


class Sitting(Section):
    max_minutes: PositiveFloat = 120.0
    dark_adaptation_minutes: NonNegativeFloat = 40.0
    break_every_trials: PositiveInt = 100
    break_s: NonNegativeFloat = 60.0

    @model_validator(mode="after")
    def _leaves_time(self) -> Self:
        if self.dark_adaptation_minutes >= self.max_minutes:
            raise ValueError("dark_adaptation_minutes leaves no time for trials. Raise max_minutes.")
        return self


class Timing(Section):
    interval_spacing_s: Annotated[float, Field(ge=0.1, le=2)] = 0.8
    tone_s: Annotated[float, Field(ge=0.01, le=0.09)] = 0.05
    flash_delay_s: Annotated[float, Field(ge=0, le=0.2)] = 0.05
    flash_s: Annotated[float, Field(ge=1e-6, le=0.2)] | None = None
    response_delay_s: NonNegativeFloat = 0.1
    response_timeout_s: PositiveFloat = 10.0
    confidence_timeout_s: PositiveFloat = 10.0
    tolerance_s: PositiveFloat = 0.005


class Keys(Section):
    start: KeyNames = Field(default=["space"])
    first: KeyNames = Field(default=["1"])
    second: KeyNames = Field(default=["2"])
    yes: KeyNames = Field(default=["1"])
    no: KeyNames = Field(default=["2"])
    confidence: Annotated[list[KeyNames], Field(min_length=3, max_length=3)] = Field(default=[["1"], ["2"], ["3"]])
    pause: KeyNames = Field(default=["p"])
    quit: KeyNames = Field(default=["escape"])

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        for together in ([self.first, self.second], [self.yes, self.no], self.confidence):
            names = [name for keys in (*together, self.start, self.pause, self.quit) for name in {*map(key_name, keys)}]
            if clash := next((name for name in names if names.count(name) > 1), None):
                raise ValueError(f"the key '{clash}' has two meanings at once. Give each its own key.")
        return self


class Screen(Section):
    fixation: bool = True
    fixation_rgb: Rgb = Field(default=[20, 0, 0])
    fixation_radius_px: Annotated[float, Field(ge=1, le=50)] = 4.0
    fixation_position_px: Annotated[list[float], Field(min_length=2, max_length=2)] = Field(default=[0.0, 0.0])
    text_rgb: Rgb = Field(default=[160, 0, 0])


class Sounds(Section):
    volume: Annotated[float, Field(gt=0, le=1)] = 0.3
    interval_hz: Hertz = 880.0
    correct_hz: Hertz = 1320.0
    wrong_hz: Hertz = 330.0
    signal_hz: Hertz = 587.0


class Texts(Section):
    instructions: str | None = None  # left out, the task's own instructions are shown
    key_check: str = "Key check: press {key}\n({meaning})"
    sound_check: str = (
        "Sound check: did you hear one, two or three beeps?\nAnswer with {confidence}.\nPress {start} for another try."
    )
    lights_out: str = (
        "The screen now goes dark, and your eyes adapt.\nA rising signal means: press {start} when you are ready.\n"
        "A falling signal means: rest.\nA triple beep means: that trial did not count.\n\n"
        "Press {start} when the room's lights are off."
    )


class ProtocolSettings(Section):
    format: Literal[1] = 1
    name: Annotated[str, Field(min_length=1)]
    task: Literal["2ifc", "yes-no"] = "2ifc"
    levels: Levels
    shares: Levels | None = None
    trials: Annotated[int, Field(gt=0, le=MAX_TRIALS)]
    blank_fraction: Annotated[float, Field(ge=0, le=0.9)] = 0.0
    feedback: bool = True
    confidence: bool = True
    practice: Practice = Practice()
    sitting: Sitting = Sitting()
    timing: Timing = Timing()
    keys: Keys = Keys()
    screen: Screen = Screen()
    sounds: Sounds = Sounds()
    texts: Texts = Texts()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(set(self.levels)) < len(self.levels):
            raise ValueError(
                "key 'levels' names a level twice. List each once, with decimal points; 'shares' weights them."
            )
        if self.shares is not None and len(self.shares) != len(self.levels):
            raise ValueError(
                f"key 'shares' has {len(self.shares)} values for {len(self.levels)} levels. Give one for each."
            )
        if self.task == "yes-no" and not self.blank_fraction:
            raise ValueError("key 'blank_fraction' is 0, so yes would always be right. Set it, for example to 0.3.")
        return self

    @property
    def intervals(self) -> int:
        return 2 if self.task == "2ifc" else 1

    @property
    def weights(self) -> list[float]:
        return self.shares or [1.0] * len(self.levels)

    @property
    def design(self) -> str:
        """What must stay the same throughout a study."""
        return json.dumps(
            {"task": self.task, "levels": self.levels, "shares": self.weights, "blank_fraction": self.blank_fraction}
        )


ProtocolFile = config.Loaded[ProtocolSettings]


def load_protocol(name_or_path: str | Path) -> ProtocolFile:
    return config.load(ProtocolSettings, name_or_path, "protocols")
