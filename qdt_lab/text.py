"""Turns the bytes of a user's file into text. Every reader goes through here."""

import codecs
from dataclasses import dataclass
from pathlib import Path

from qdt_lab.errors import QdtError

_MARKS = (  # UTF-32's mark begins with UTF-16's, so it is tried first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


@dataclass(frozen=True)
class Decoded:
    text: str  # lines end in \n, whatever they ended in on disk
    encoding: str
    guessed: bool  # True for a legacy code page, which no file declares


def read_text(path: Path, max_bytes: int, encoding: str | None = None) -> Decoded:
    """Read UTF-8, UTF-16 or UTF-32, and anything else as Windows-1252, unless `encoding` names another."""
    try:
        with path.open("rb") as file:
            raw = file.read(max_bytes + 1)
    except OSError as error:
        raise QdtError(f"{path}: cannot be read ({error.strerror}). Check the path and its permissions.") from error
    if len(raw) > max_bytes:
        raise QdtError(f"{path}: larger than the limit of {max_bytes / 1e6:g} MB. Check that it is the right file.")
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(raw)
    if not known and not raw.isascii():
        _refuse_mixture(path, raw)
    for candidate in [known] if known else ["utf-8", "cp1252"]:
        try:
            text = raw.decode(candidate)
        except UnicodeError:
            continue
        except LookupError as error:
            raise QdtError(f"'{candidate}' is not a text encoding. Use a name such as utf-8 or cp1252.") from error
        if "\0" not in text:
            lines = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
            return Decoded(lines, candidate, guessed=not known and candidate == "cp1252")
    raise QdtError(
        f"{path}: not readable as {known or 'UTF-8, UTF-16 or Windows-1252'} text. Save it as UTF-8, "
        "or name a table's code page with --encoding."
    )


def _refuse_mixture(path: Path, raw: bytes) -> None:
    """Read as Windows-1252 for the sake of a stray byte, every accent of a UTF-8 file would come out wrong."""
    try:
        raw.decode()
    except UnicodeDecodeError as error:
        readable = raw.decode(errors="ignore")
        if len(readable) - len(readable.encode("ascii", errors="ignore")) > len(raw) - len(readable.encode()):
            line = raw.count(b"\n", 0, error.start) + 1
            raise QdtError(
                f"{path}, line {line}: a byte that is not UTF-8, in a file that mostly is. Retype that line, "
                "or name a table's code page with --encoding."
            ) from error


def _unmarked_utf16(raw: bytes) -> str | None:
    head = raw[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) <= len(head) // 4:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"
