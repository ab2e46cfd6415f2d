"""Which model observer gave simulated trials. Only reports ask."""

import csv
import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qdt_lab.errors import QdtError
from qdt_lab.physics.observers import parse_observer
from qdt_lab.store.files import is_database

OBSERVER_COLUMN = "simulated_observer"


def true_observer(sources: Sequence[Path], sessions: Sequence[dict[str, Any]]) -> str | None:
    """The observer, if one and the same gave all of these sessions."""
    found: set[str | None] = set()
    for number, source in enumerate(sources, start=1):
        if is_database(source):
            from qdt_lab.store import queries
            from qdt_lab.store.database import open_database

            with open_database(source) as database:
                observers = queries.simulated_observers(database)
            found |= {observers.get(int(used["session"])) for used in sessions if used.get("source", 1) == number}
        else:
            found |= _from_counts_table(source)
    try:
        return str(parse_observer(found.pop() or "")) if len(found) == 1 else None
    except QdtError:
        return None


def _from_counts_table(path: Path) -> set[str | None]:
    """As `simulate` wrote it. Any other file has no truth to show."""
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            return {row.get(OBSERVER_COLUMN) for row in itertools.islice(csv.DictReader(file), 10_000)}
    except (UnicodeError, csv.Error):
        return {None}
