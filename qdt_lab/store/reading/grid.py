"""From a text file, a workbook or a DataFrame to the columns that matter, still as they were written."""

import csv
import io
import itertools
import operator
import re
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from qdt_lab.errors import QdtError
from qdt_lab.store.reading import roles
from qdt_lab.text import read_text

MAX_BYTES, MAX_ROWS, MAX_COLUMNS = 500_000_000, 5_000_000, 2_000
HEADER_WITHIN = 50  # rows
CHUNK_ROWS = 2_000
_NUMERIC = re.compile(r"\s*[+-]?[\d.,]+([eE][+-]?\d+)?\s*")


@dataclass(frozen=True, kw_only=True)
class Format:
    """What a user may have to say about a file that does not say it itself."""

    columns: Mapping[str, str] = field(default_factory=dict)
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None


@dataclass
class Grid:
    origin: str
    header: list[str]
    roles: dict[str, list[int]]
    cells: pd.DataFrame  # columns by their position in the header; indexed by the row's number in the file
    usual_decimal: str | None = "."
    notes: list[str] = field(default_factory=list)


def from_frame(frame: pd.DataFrame, origin: str, form: Format) -> Grid:
    header = [str(name) for name in frame.columns]
    found = roles.candidates(header, form.columns)
    cells = pd.DataFrame({i: frame.iloc[:, i].array for i in _used(found)}, index=pd.RangeIndex(1, len(frame) + 1))
    return Grid(origin, header, found, cells)


def from_file(path: Path, form: Format) -> Grid:
    with path.open("rb") as file:
        signature = file.read(4)
    if path.stat().st_size > MAX_BYTES:
        raise QdtError(f"{path}: larger than the limit of {MAX_BYTES // 10**6} MB. Check that it is the right file.")
    if signature == b"\xd0\xcf\x11\xe0":
        raise QdtError(f"{path}: an old or password-protected Excel file. Save it as plain .xlsx or CSV.")
    return _from_workbook(path, form) if signature == b"PK\x03\x04" else _from_text(path, form)


def _from_text(path: Path, form: Format) -> Grid:
    decoded = read_text(path, MAX_BYTES, form.encoding)
    top = list(itertools.islice(_lines(decoded.text), HEADER_WITHIN))
    try:
        scores = {mark: _header(list(_rows(top, mark)), form)[0] for mark in ",;\t|"}
        if not any(max(scores.values())[:2]):  # spaces separate the cells only if nothing else does
            scores[" "] = (*_header(list(_rows(top, " ")), form)[0][:2], 0)
        delimiter = max(scores, key=scores.__getitem__)
        grid = _collect(str(path), _rows(_lines(decoded.text), delimiter, strict=True), form)
    except csv.Error as error:
        raise QdtError(f"{path}: not a readable table ({error}). Look for a quote that is not closed.") from error
    grid.usual_decimal = "." if delimiter == "," else None
    if decoded.guessed:
        grid.notes.append("It is not UTF-8, and was read as Windows-1252; --encoding names another code page.")
    return grid


def _lines(text: str) -> Iterator[str]:
    def pieces(start: int = 0) -> Iterator[io.StringIO]:  # so that a large file is not held twice
        while start < len(text):
            end = text.find("\n", start + 1_000_000) + 1 or len(text)
            yield io.StringIO(text[start:end])
            start = end

    return itertools.chain.from_iterable(pieces())


def _rows(lines: Iterable[str], delimiter: str, strict: bool = False) -> Iterator[list[str]]:
    return csv.reader(
        map(str.strip, lines) if delimiter == " " else lines, delimiter=delimiter, skipinitialspace=True, strict=strict
    )


def _from_workbook(path: Path, form: Format) -> Grid:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(item.file_size for item in archive.infolist()) > MAX_BYTES:
                raise QdtError(f"{path}: unpacks to more than the limit of {MAX_BYTES // 10**6} MB. Save it as CSV.")
        with path.open("rb") as file:
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)

            def rows(name: str) -> Iterator[list[str]]:
                book[name].reset_dimensions()  # some programs store a wrong size
                return (["" if v is None else str(v) for v in row] for row in book[name].iter_rows(values_only=True))

            names = [sheet.title for sheet in book.worksheets]
            tables = [n for n in names if _header(list(itertools.islice(rows(n), HEADER_WITHIN)), form)[0][0] >= 2]
            if form.sheet not in names if form.sheet else len(tables) > 1:
                raise QdtError(f"{path}: choose one of its sheets with --sheet: {', '.join(names)}.")
            name = form.sheet or (tables or names)[0]
            grid = _collect(str(path), rows(name), form)
    except QdtError:
        raise
    except Exception as error:  # a damaged workbook fails anywhere in the zip, XML and spreadsheet layers
        raise QdtError(f"{path}: not a readable .xlsx workbook ({error}). Save it again as .xlsx or CSV.") from error
    grid.notes += [f"Sheet '{name}' was read."] * (len(names) > 1)
    return grid


def _header(rows: Sequence[list[str]], form: Format) -> tuple[tuple[int, int, int], int]:
    """How much like a table these rows are, and the index of the likeliest header."""
    if (widest := max(map(len, rows), default=0)) > MAX_COLUMNS or not rows:
        return (0, 0, widest), 0
    scores = [(len(roles.candidates(row, form.columns)), sum(bool(cell.strip()) for cell in row)) for row in rows]
    best = scores.index(max(scores))
    numeric = sum(all(_NUMERIC.fullmatch(c) for c in row if c) and sum(map(bool, row)) == 3 for row in rows)
    return (scores[best][0] * (scores[best][0] > 1), numeric, scores[best][1]), best


def _collect(origin: str, rows: Iterator[list[str]], form: Format) -> Grid:
    top = list(itertools.islice(rows, HEADER_WITHIN))
    filled = [row for row in top if any(map(str.strip, row))]
    if not filled:
        raise QdtError(f"{origin}: the file is empty, so there are no trials. Give a table with a header and rows.")
    if max(map(len, top)) > MAX_COLUMNS:
        raise QdtError(f"{origin}: more than the limit of {MAX_COLUMNS} columns. Check that it is the right file.")
    at, notes = _header(top, form)[1], []
    header = top[at]
    if sum(map(bool, header)) == 3 and all(_NUMERIC.fullmatch(cell) for cell in header[:3]):
        at, header = -1, ["level", "correct", "total"]
        notes.append("It has no header, and was read in psignifit's order: level, correct, total.")
    elif above := [row for row in top[:at] if any(map(str.strip, row))]:
        if any(sum(bool(_NUMERIC.fullmatch(cell)) for cell in row) >= max(2, len(header) - 1) for row in above):
            raise QdtError(f"{origin}: there are rows of numbers above the header in row {at + 1}. Move the header up.")
        notes.append(f"{len(above)} row(s) above the header were passed over.")
    found = roles.candidates(header, form.columns)
    grid = Grid(origin, [cell.strip() for cell in header], found, pd.DataFrame(), notes=notes)
    if found:
        grid.cells = _columns(grid, itertools.chain(top[at + 1 :], rows), at + 2)
    return grid


def _columns(grid: Grid, rows: Iterator[list[str]], first_row: int) -> pd.DataFrame:
    used, width = _used(grid.roles), max(i for i, name in enumerate(grid.header) if name) + 1
    pieces: dict[int, list[np.ndarray]] = {index: [] for index in used}
    numbers: list[np.ndarray] = []
    comments = 0
    while chunk := list(itertools.islice(rows, CHUNK_ROWS)):
        kept = np.arange(first_row, first_row + len(chunk))
        first_row += len(chunk)
        if first_row > MAX_ROWS:
            raise QdtError(
                f"{grid.origin}: more than the limit of {MAX_ROWS:,} rows. Sum the trials into a counts table."
            )
        # A row that is not as wide as the header is empty, a comment, cut short, or has a stray separator.
        regular = set(map(len, chunk)) == {width} and all(map(operator.itemgetter(used[0]), chunk))
        for at in () if regular else [at for at, row in enumerate(chunk) if len(row) != width or not row[used[0]]]:
            row = chunk[at]
            comment = bool(row) and row[0].lstrip().startswith("#") and not any(row[width - 1 :])
            if comment or not "".join(row).strip():
                comments += comment
                kept[at] = 0
            elif "".join(row[width:]).strip():
                raise QdtError(
                    f"{grid.origin}, row {kept[at]}: more cells than the header has names. Name every column, and if "
                    "commas separate the cells, write numbers with a decimal point."
                )
            row.extend([""] * (width - len(row)))
        numbers.append(kept[kept > 0])
        for index in used:
            codes, texts = pd.factorize(np.array(list(map(operator.itemgetter(index), chunk)), dtype=object))
            pieces[index].append(texts[codes[kept > 0]])  # equal texts now share their memory
    grid.notes += [f"{comments} comment row(s) were passed over."] * bool(comments)
    if not numbers:
        return pd.DataFrame(columns=used)
    return pd.DataFrame({i: np.concatenate(pieces[i]) for i in used}, index=np.concatenate(numbers), dtype=object)


def _used(found: dict[str, list[int]]) -> list[int]:
    return sorted({index for indices in found.values() for index in indices})
