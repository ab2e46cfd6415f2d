"""Tells a database from other files, without loading any library."""

from pathlib import Path

from qdt_lab.errors import QdtError


def is_database(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(16) == b"SQLite format 3\0"
    except OSError as error:
        raise QdtError(f"{path}: cannot be read ({error.strerror}). Check the path and its permissions.") from error
