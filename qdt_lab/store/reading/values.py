"""Cells as numbers, labels and times."""

import contextlib
import functools
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from qdt_lab.errors import QdtError

MISSING = {"", "none", "na", "n/a", "nan", "null", "<na>", "nat", "[]", "-", "--", "#n/a"}
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")  # export puts an apostrophe before text that starts so
_WORDS = dict.fromkeys(("true", "yes", "y", "correct", "seen"), 1.0) | dict.fromkeys(
    ("false", "no", "n", "wrong", "incorrect"), 0.0
)
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_MAYBE_THOUSANDS = re.compile(r"[1-9]\d{0,2}([.,]\d{3})+", re.ASCII)


@dataclass(frozen=True)
class Column:
    origin: str
    name: str
    cells: "pd.Series[Any]"  # indexed by row number

    def fail(self, rows: NDArray[np.bool_], problem: str, remedy: str) -> NoReturn:
        """Raise about the first of the marked rows."""
        at, others = int(np.argmax(rows)), int(rows.sum()) - 1
        cell = self.cells.iloc[at]
        shown = "nothing" if pd.isna(cell) or not str(cell).strip() else repr(str(cell)[:40])
        more = f" (and {others} more rows)" if others else ""
        raise QdtError(
            f"{self.origin}, row {self.cells.index[at]}{more}: column '{self.name}' holds {shown}, {problem}. {remedy}"
        )

    def require(self, good: Any, problem: str, remedy: str) -> None:
        if not (good := np.asarray(good, dtype=bool)).all():
            self.fail(~good, problem, remedy)

    def each(self, convert: Callable[[str], Any], dtype: Any = object) -> NDArray[Any]:
        """Convert every cell's trimmed text, once for each distinct one."""
        codes, distinct = pd.factorize(self.cells)
        texts = [str(value).strip() for value in distinct.tolist()]
        return np.asarray(np.array([*map(convert, texts), convert("")], dtype=dtype)[codes])

    @functools.cached_property
    def plain_numbers(self) -> NDArray[np.float64] | None:
        """The values, if every cell is a number as it stands."""
        if pd.api.types.is_numeric_dtype(self.cells):
            return self.cells.to_numpy(dtype=np.float64, na_value=np.nan)
        with contextlib.suppress(ValueError, TypeError):
            cells = self.cells.to_numpy()
            if "_" not in "".join(cells):  # Python would read 1_0 as 10
                return np.array(cells, dtype=np.float64)
        return None

    def missing(self) -> NDArray[np.bool_]:
        if (numbers := self.plain_numbers) is not None:
            return np.asarray(np.isnan(numbers))
        return self.each(lambda text: text.casefold() in MISSING, bool)

    def numbers(self, decimal: str, words: bool = False) -> NDArray[np.float64]:
        """NaN where a cell is missing. With `words`, yes and no and their kin are 1 and 0."""
        numbers = self.plain_numbers if decimal == "." or pd.api.types.is_numeric_dtype(self.cells) else None
        if numbers is None:
            numbers = self.each(
                lambda text: (
                    _WORDS[text.casefold()] if words and text.casefold() in _WORDS else to_number(text, decimal)
                ),
                float,
            )
        self.require(
            ~np.isinf(numbers), "which is not a number", f"Write a plain number, with '{decimal}' as the decimal mark."
        )
        return numbers

    def labels(self, numbered: bool = False) -> NDArray[np.object_]:
        """If `numbered`, 1.0 is the same label as 1."""

        def label(text: str) -> str:
            text = text[1:] if text.startswith("'") and text[1:].startswith(FORMULA_STARTS) else text
            return re.sub(r"^(\d+)[.,]0+$", r"\1", text) if numbered else text

        return self.each(label)

    def times(self) -> "pd.Series[pd.Timestamp]":
        """ISO 8601 and PsychoPy's spelling of it. Other dates can be read two ways, and become NaT."""
        texts = self.cells.astype("string")
        if len(texts) and "h" in str(texts.iloc[0]):
            texts = texts.str.replace(r"[_ ](\d\d)h(\d\d)\.(\d\d)", r"T\1:\2:\3", regex=True)
        return pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")


def to_number(text: str, decimal: str) -> float:
    """NaN if the cell is missing, and infinity if it is not a number."""
    if text.casefold() in MISSING:
        return np.nan
    text = text.replace("\u2212", "-").removeprefix("'")
    whole, mark, fraction = text.partition(decimal)
    if re.fullmatch(r"[+-]?[1-9]\d{0,2}([., '\u2019\u00a0\u202f]\d{3})+", whole, re.ASCII):
        whole = re.sub(r"[^\d+-]", "", whole)
    elif "." in whole:
        return np.inf
    text = whole + "." * len(mark) + fraction
    return float(text) if _PLAIN.fullmatch(text) else np.inf


def decimal_mark(measured: Column, counted: Iterable[Column], usual: str | None) -> str:
    """The file's decimal mark. Photon numbers never run to thousands, but 1.000 trials may be one or a thousand."""
    for column in (measured, *counted):
        if pd.api.types.is_numeric_dtype(column.cells):
            continue
        marked = [text for text in map(str, column.cells.unique()[:5000].tolist()) if re.search(r"\d[.,]\d", text)]
        if column is not measured:
            marked = [text for text in marked if not _MAYBE_THOUSANDS.fullmatch(text.strip())]
        if marked:
            return "," if marked[0].rfind(",") > marked[0].rfind(".") else "."
    for column in counted if usual is None else ():
        unclear = column.each(lambda text: bool(_MAYBE_THOUSANDS.fullmatch(text)), bool)
        column.require(
            ~unclear, "whose mark may stand for decimals or thousands", "Name the decimal mark with --decimal."
        )
    return usual or "."
