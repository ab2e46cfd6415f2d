"""Options that several commands take."""

import math
from pathlib import Path
from typing import Annotated

import typer

from qdt_lab.errors import QdtError

OBSERVERS = "binomial:P1, threshold:K:ETA, blind or table:P1,P2,..."

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON document on stdout and nothing else.")]
RigOption = Annotated[
    str, typer.Option(help="A rig file, or simulated, simulated-shutter, emulated or emulated-shutter.")
]
DatabaseOption = Annotated[Path, typer.Option(help="The lab's database.", dir_okay=False)]
Seed = Annotated[int, typer.Option(min=0, max=2**31 - 1, help="The same seed gives the same result.")]
FreshSeed = Annotated[int | None, typer.Option(min=0, max=2**31 - 1, help="Left out, a new one is drawn.")]


def numbers(text: str, option: str, count: int | None = None) -> list[float]:
    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        values = []
    if (
        not values
        or not all(math.isfinite(value) and value > 0 for value in values)
        or len(values) != (count or len(values))
    ):
        raise QdtError(
            f"{option} cannot be '{text}'. Give {count or 'one or more'} numbers above 0, with commas between them."
        )
    return values
