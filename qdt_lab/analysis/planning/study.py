"""The study file: a design, and the keys of it to sweep."""

import itertools
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveInt, model_validator

from qdt_lab import config
from qdt_lab.analysis.planning.design import Design, even_split
from qdt_lab.analysis.settings import Model
from qdt_lab.errors import QdtError
from qdt_lab.physics.observers import parse_observer

MAX_RUNS, MAX_POINTS, MAX_LEVELS, MAX_TRIALS = 1_000_000, 2000, 100, 100_000_000
Level = Annotated[float, Field(gt=0, le=100)]


class DesignTable(config.Section):
    levels: Annotated[list[Level], Field(min_length=1, max_length=MAX_LEVELS)] | None = None  # or the next three
    lowest: Level = 1.0
    highest: Level = 4.0
    level_count: Annotated[int, Field(ge=1, le=MAX_LEVELS)] = 5
    trials: Annotated[int, Field(gt=0, le=MAX_TRIALS)] = 5000
    trials_per_level: list[Annotated[int, Field(gt=0, le=MAX_TRIALS)]] | None = None
    observer: str = "binomial:0.05"
    noise_sd: Annotated[float, Field(ge=0, le=5)] = 0.0
    model: Model = "paper"
    subjects: Annotated[int, Field(ge=1, le=100)] = 1
    sessions: Annotated[int, Field(ge=1, le=100)] = 1
    subject_sd: NonNegativeFloat = 0.0
    threshold_db: Annotated[float, Field(ge=-30, le=0)] = -5.0
    window: Annotated[float, Field(ge=1e-5, le=0.02)] = 0.001
    draws: Annotated[int, Field(ge=100, le=100_000)] = 2000

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        count, given = len(self.levels or range(self.level_count)), self.model_fields_set
        if self.levels and given & {"lowest", "highest", "level_count"}:
            raise ValueError(
                "the levels are given twice. Keep either 'levels', or 'lowest', 'highest' and 'level_count'."
            )
        if self.trials_per_level and ("trials" in given or len(self.trials_per_level) != count):
            raise ValueError(
                f"'trials_per_level' needs one value for each of the {count} levels, and no 'trials' beside it."
            )
        if self.trials < count or self.highest < self.lowest:
            raise ValueError(
                "a level would get no trials, or 'highest' is below 'lowest'. Raise 'trials' or 'highest'."
            )
        if self.model == "hierarchical" and self.subjects * self.sessions < 2:
            raise ValueError("the hierarchical model needs several 'subjects' or 'sessions'. Set one above 1.")
        return self

    def design(self) -> Design:
        levels = tuple(self.levels or np.linspace(self.lowest, self.highest, self.level_count).round(9).tolist())
        rest = self.model_dump(
            exclude={"levels", "lowest", "highest", "level_count", "trials", "trials_per_level", "observer"}
        )
        return Design(
            levels,
            tuple(self.trials_per_level or even_split(self.trials, len(levels))),
            parse_observer(self.observer),
            **rest,
        )


class StudySettings(config.Section):
    format: Literal[1] = 1
    title: str = ""
    runs: Annotated[PositiveInt, Field(le=MAX_RUNS)] = 100
    false_alarms: bool = True
    design: dict[str, Any] = Field(default_factory=dict)  # a DesignTable, once each point of the sweep is laid over it
    sweep: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(
        default_factory=dict
    )  # the first key is the x axis
    parts: list[str] = Field(default_factory=list)  # other study files to run in place of this one


@dataclass(frozen=True)
class Study:
    name: str
    settings: StudySettings
    points: list[tuple[dict[str, Any], Design]]  # the swept values, and the design that they give


def load_studies(name_or_path: str | Path, as_part: bool = False) -> list[Study]:
    file = config.load(StudySettings, name_or_path, "analysis")
    settings = file.settings
    if settings.parts:
        if as_part or settings.model_fields_set - {"format", "title", "parts"}:
            raise QdtError(f"{file.path}: a file with 'parts' only lists plain study files. Move the rest into those.")
        return [study for part in settings.parts for study in load_studies(file.path.parent / part, as_part=True)]
    if math.prod(map(len, settings.sweep.values())) > MAX_POINTS:
        raise QdtError(f"{file.path}: the sweep has more than the limit of {MAX_POINTS} points. Use fewer values.")
    points = []
    for values in itertools.product(*settings.sweep.values()):
        swept = dict(zip(settings.sweep, values, strict=True))
        table = config.validate(DesignTable, settings.design | swept, f"{file.path}, in [design] or [sweep]")
        try:
            points.append((swept, checked(table.design())))
        except QdtError as error:
            raise QdtError(f"{file.path}: {error}") from error
    return [Study(file.path.stem, settings, points)]


def checked(design: Design) -> Design:
    try:
        design.n_max  # noqa: B018
    except QdtError as error:
        raise QdtError(
            f"Levels up to {max(design.levels):g} need more than the 15 photons that the paper's prior serves. Lower "
            'them, or set model = "retina" in a study file.'
        ) from error
    return design
