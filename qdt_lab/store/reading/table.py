"""A table being read: its columns by role, the rows that are still in, and the notes so far."""

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from qdt_lab.errors import QdtError
from qdt_lab.store.reading.grid import Format, Grid
from qdt_lab.store.reading.values import MISSING, Column

MAX_TRIALS_IN_ALL = 2_000_000_000
MAX_MEAN_PHOTONS = 1e6


class Table:
    decimal = "."

    def __init__(self, grid: Grid, form: Format) -> None:
        self.grid, self.form, self.origin, self.notes = grid, form, grid.origin, list(grid.notes)
        self.roles, self.cells = dict(grid.roles), grid.cells
        self.taken: dict[str, str] = {}
        self._columns: dict[str, Column] = {}
        for role in form.columns.keys() - self.roles.keys():
            raise QdtError(f"{self.origin}: no column is called '{form.columns[role]}'. {self.listing()}")
        if "mean_photons" not in self.roles and "nominal_mean_photons" in self.roles:
            self.roles["mean_photons"] = self.roles["nominal_mean_photons"]
            self.notes.append("It has no measured photon numbers, so the nominal ones were used.")
        if "mean_photons" not in self.roles:
            raise QdtError(
                f"{self.origin}: no column gives the intensity (the mean photon number). Name one with --column "
                f"mean_photons=NAME. {self.listing()}"
            )

    def column(self, role: str) -> Column:
        if role not in self._columns:
            self._columns[role] = self._merged(role)
        return self._columns[role]

    def _merged(self, role: str) -> Column:
        first, *others = (Column(self.origin, self.grid.header[i], self.cells[i]) for i in self.roles[role])
        for other in others:  # Builder repeats a component's columns for each loop around it
            gaps = first.missing()
            if ((first.labels() != other.labels()) & ~gaps & ~other.missing()).any():
                raise QdtError(
                    f"{self.origin}: columns '{first.name}' and '{other.name}' could both be {role}, and they differ. "
                    f"Choose with --column {role}=NAME, or rename one."
                )
            first = Column(self.origin, first.name, first.cells.where(~gaps, other.cells))
        self.taken[role] = first.name
        return first

    def listing(self) -> str:
        names = [name for name in self.grid.header if name]
        return f"Its columns are: {', '.join(name[:40] for name in names[:30])}{', ...' * (len(names) > 30)}."

    def drop(self, rows: NDArray[np.bool_], what: str) -> None:
        if rows.any():
            self.notes.append(f"Left out: {rows.sum():,} {what} (first in row {self.cells.index[rows][0]}).")
            self.cells, self._columns = self.cells[~rows], {}
        if self.cells.empty:
            raise QdtError(
                f"{self.origin}: no trials to analyse. "
                f"{''.join(note + ' ' for note in self.notes)}Give a table with at least one."
            )

    def photons(self, role: str) -> NDArray[np.float64]:
        column = self.column(role)
        values = column.numbers(self.decimal)
        column.require(~np.isnan(values), "so the photon number is missing", "Fill it in, or delete the row.")
        column.require(values >= 0, "a negative photon number", "Give the mean photon number itself, not a logarithm.")
        column.require(values <= MAX_MEAN_PHOTONS, "far too many photons", "Give the mean photon number of one flash.")
        return values

    def count(self, role: str, most: float) -> NDArray[np.int64]:
        column = self.column(role)
        values = column.numbers(self.decimal, words=role != "trials")
        column.require(~np.isnan(values), f"so {role} is missing", "Fill it in, or delete the row.")
        whole = (values >= 0) & (values <= most) & (values == np.round(values))
        column.require(whole, "which is not a count", "Give a whole number from 0 up, not a share or a percentage.")
        return values.astype(np.int64)

    def codes(self, role: str) -> NDArray[Any]:
        """Labels, with 1, 1.0 and num_1 alike."""
        return self.column(role).each(
            lambda text: (
                "" if text.casefold() in MISSING else re.sub(r"^num_|(?<=\d)[.,]0+$", "", text.casefold().strip("[]'"))
            )
        )

    def sittings(self) -> NDArray[np.int64]:
        """Numbers each unbroken run of rows with the same subject and session."""
        changes = np.zeros(len(self.cells), dtype=bool)
        for role in self.roles.keys() & {"subject", "session"}:
            changes[1:] |= np.diff(pd.factorize(self.column(role).cells)[0]) != 0
        return np.cumsum(changes)
