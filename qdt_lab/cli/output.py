"""What every command shares: results on stdout, progress and warnings on stderr, users' text never read as markup."""

import json
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qdt_lab.errors import QdtError

if TYPE_CHECKING:
    from rich.console import Console
    from rich.progress import Progress
    from rich.table import Table


def console(*, stderr: bool = False) -> "Console":
    from rich.console import Console

    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def say(message: str) -> None:
    """A line of progress, on stderr."""
    print(printable(message), file=sys.stderr, flush=True)


def warn(message: str) -> None:
    say(f"Warning: {message}")


def print_json(document: Any) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def progress_bar() -> "Progress":
    from rich import progress

    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
        console=console(stderr=True),
    )


def table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> "Table":
    from rich import box
    from rich.table import Column, Table
    from rich.text import Text

    result = Table(
        *(Column(header, overflow="fold") for header in headers), box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False
    )
    for row in rows:
        result.add_row(*(Text(printable(str(cell))) for cell in row))
    return result


def printable(text: str) -> str:
    """Without the control characters that a terminal would obey."""
    return "".join(character if character.isprintable() or character == "\n" else " " for character in text)


def refuse_database(target: Path) -> None:
    """A slip of the hand must not put a table or a report in the place of a subject's trials."""
    from qdt_lab.store.files import is_database

    if target.name.endswith(("-wal", "-shm")) or (target.is_file() and is_database(target)):
        raise QdtError(f"{target} is a database, and will not be overwritten. Choose another name.")
