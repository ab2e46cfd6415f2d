"""From the columns of a table to trials: which rows count, and what their outcome was."""

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from qdt_lab.errors import QdtError
from qdt_lab.store.reading.grid import Format, Grid
from qdt_lab.store.reading.roles import ALIASES
from qdt_lab.store.reading.values import MISSING, Column, decimal_mark

MAX_TRIALS_IN_ALL = 2_000_000_000
MAX_MEAN_PHOTONS = 1e6
_LABELS = ("subject", "session", "block", "protocol")


@dataclass
class Trials:
    """`frame` has a row for each trial or count: mean_photons, trials and successes (right answers, or yeses).

    Where the source tells, it also has nominal_mean_photons, subject, session, block, protocol, confidence, started_at,
    simulated, scale_rel_sd, leak_photons, timing_ok; and for single trials target, response, previous_success,
    previous_response, since_flash_s and unanswered_share.
    """

    frame: pd.DataFrame
    task: str
    notes: list[str] = field(default_factory=list)
    columns: dict[str, str] = field(default_factory=dict)  # the header taken for each role


def interpret(grid: Grid, form: Format, task: str | None) -> Trials:
    return _Table(grid, form).trials(task)


class _Table:
    def __init__(self, grid: Grid, form: Format) -> None:
        self.grid, self.form, self.origin, self.notes = grid, form, grid.origin, list(grid.notes)
        self.roles, self.cells = dict(grid.roles), grid.cells
        self.taken: dict[str, str] = {}
        self._columns: dict[str, Column] = {}
        for role in form.columns.keys() - self.roles.keys():
            raise QdtError(f"{self.origin}: no column is called '{form.columns[role]}'. {self._header()}")
        if "mean_photons" not in self.roles and "nominal_mean_photons" in self.roles:
            self.roles["mean_photons"] = self.roles["nominal_mean_photons"]
            self.notes.append("It has no measured photon numbers, so the nominal ones were used.")
        if "mean_photons" not in self.roles:
            raise QdtError(
                f"{self.origin}: no column gives the intensity (the mean photon number). Name one with --column "
                f"mean_photons=NAME. {self._header()}"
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

    def trials(self, asked: str | None) -> Trials:
        self._drop_other_rows()
        task = self._task(asked)
        context = self._flashes().join(self._unanswered())
        self._drop_unanswered(task)
        counted = [
            self.column(role)
            for role in ("trials", "seen" if "seen" in self.roles else "correct")
            if role in self.roles
        ]
        self.decimal = self.form.decimal or decimal_mark(self.column("mean_photons"), counted, self.grid.usual_decimal)
        frame = pd.DataFrame({"mean_photons": self._photons("mean_photons")}, index=self.cells.index)
        frame["trials"] = self._count("trials", MAX_TRIALS_IN_ALL) if "trials" in self.roles else 1
        if not 0 < frame["trials"].sum() <= MAX_TRIALS_IN_ALL:
            raise QdtError(
                f"{self.origin}: {frame['trials'].sum():,} trials. Give a table with 1 to {MAX_TRIALS_IN_ALL:,}."
            )
        if task == "2ifc":
            self._forced_choice(frame)
        else:
            self._yes_no(frame)
        self._describe(frame)
        frame = frame.join(context)
        if empty := int((frame["trials"] == 0).sum()):
            self.notes.append(f"Left out: {empty:,} row(s) of 0 trials.")
        return Trials(
            frame[frame["trials"] > 0],
            task,
            self.notes,
            {role: self.taken[role] for role in ALIASES if role in self.taken},
        )

    def _header(self) -> str:
        names = [name for name in self.grid.header if name]
        return f"Its columns are: {', '.join(name[:40] for name in names[:30])}{', ...' * (len(names) > 30)}."

    def _drop(self, rows: NDArray[np.bool_], what: str) -> None:
        if rows.any():
            self.notes.append(f"Left out: {rows.sum():,} {what} (first in row {self.cells.index[rows][0]}).")
            self.cells, self._columns = self.cells[~rows], {}
        if self.cells.empty:
            raise QdtError(
                f"{self.origin}: no trials to analyse. "
                f"{''.join(note + ' ' for note in self.notes)}Give a table with at least one."
            )

    def _drop_other_rows(self) -> None:
        first = self.roles["mean_photons"][0]
        self._drop(np.asarray(self.cells[first].isin([self.grid.header[first]])), "repeated header row(s)")
        blank = self.column("mean_photons").missing()
        for role in self.roles.keys() & {"trials", "correct", "seen", "target", "response"} if blank.any() else ():
            blank &= self.column(role).missing()
        self._drop(blank, "row(s) that are not trials")
        if loops := [Column(self.origin, "", self.cells[i]).missing() for i in self.roles.get("practice", [])]:
            practice = ~np.all(loops, axis=0)
            self._drop(practice & ~practice.all(), "trial(s) of a practice loop")

    def _task(self, asked: str | None) -> str:
        if "task" not in self.roles:
            return asked or ("yes-no" if "seen" in self.roles and "correct" not in self.roles else "2ifc")
        tasks = self.column("task").each(
            lambda text: {"2ifc": "2ifc", "2afc": "2ifc", "yesno": "yes-no"}.get(
                re.sub(r"[\W_]", "", text.casefold()), ""
            )
        )
        present = set(tasks) - {""}
        if not present:
            del self.roles["task"], self.taken["task"]
            return self._task(asked)
        task = asked or min(present)
        self._drop(tasks != task, f"row(s) of another task than {task}, which --task chooses")
        return task

    def _flashes(self) -> pd.DataFrame:
        """Each row's time, and the time since the flash before it, whether or not that trial counts."""
        if "started_at" not in self.roles:
            return pd.DataFrame(index=self.cells.index)
        times = self.column("started_at").times()
        if times.isna().all():
            self.notes.append(
                f"Column '{self.taken.pop('started_at')}' was not used: its dates are not written year-month-day."
            )
            return pd.DataFrame(index=times.index)
        means = self.column("mean_photons").plain_numbers
        flashes = times if means is None else times.where(means > 0)
        earlier = flashes.groupby(self._sittings()).transform(lambda own: own.ffill().shift())
        gap_s = (times - earlier).dt.total_seconds()
        return pd.DataFrame({"started_at": times, "since_flash_s": gap_s.where(gap_s > 0)})

    def _unanswered(self) -> pd.DataFrame:
        """The share of each row's session that timed out or was answered early."""
        found = pd.DataFrame(index=self.cells.index)
        if "trials" not in self.roles and self.roles.keys() & {"status", "response"}:
            if "status" in self.roles:
                void = self.column("status").each(lambda text: text.casefold() in ("timeout", "early"), bool)
            else:
                void = self.column("response").missing()
            sittings = self._sittings()
            found["unanswered_share"] = (np.bincount(sittings, void) / np.bincount(sittings))[sittings]
        return found

    def _sittings(self) -> NDArray[np.int64]:
        """Numbers each unbroken run of rows with the same subject and session."""
        changes = np.zeros(len(self.cells), dtype=bool)
        for role in self.roles.keys() & {"subject", "session"}:
            changes[1:] |= np.diff(pd.factorize(self.column(role).cells)[0]) != 0
        return np.cumsum(changes)

    def _drop_unanswered(self, task: str) -> None:
        if "status" in self.roles:
            status = self.column("status").each(str.casefold)
            kinds = ", ".join(
                f"{count:,} {name or 'blank'}" for name, count in Counter(status[status != "complete"]).most_common(8)
            )
            self._drop(status != "complete", f"row(s) whose status is not 'complete': {kinds}")
        if "response" in self.roles and "trials" not in self.roles:
            self._drop(
                self.column("response").missing(),
                "trial(s) with no response, which timed out and are not wrong answers",
            )

    def _photons(self, role: str) -> NDArray[np.float64]:
        column = self.column(role)
        values = column.numbers(self.decimal)
        column.require(~np.isnan(values), "so the photon number is missing", "Fill it in, or delete the row.")
        column.require(values >= 0, "a negative photon number", "Give the mean photon number itself, not a logarithm.")
        column.require(values <= MAX_MEAN_PHOTONS, "far too many photons", "Give the mean photon number of one flash.")
        return values

    def _count(self, role: str, most: float) -> NDArray[np.int64]:
        column = self.column(role)
        values = column.numbers(self.decimal, words=role != "trials")
        column.require(~np.isnan(values), f"so {role} is missing", "Fill it in, or delete the row.")
        whole = (values >= 0) & (values <= most) & (values == np.round(values))
        column.require(whole, "which is not a count", "Give a whole number from 0 up, not a share or a percentage.")
        return values.astype(np.int64)

    def _successes(self, role: str, frame: pd.DataFrame) -> NDArray[np.int64]:
        successes, trials = self._count(role, MAX_TRIALS_IN_ALL), frame["trials"].to_numpy()
        if "trials" not in self.roles:
            self.column(role).require(
                successes <= 1, "but no column gives the trials", "Name it with --column trials=NAME."
            )
            return successes
        self.column(role).require(
            successes <= trials, f"more {role} than trials", "Correct the row, or the columns' names."
        )
        if len(trials) > 5 and successes.max() <= 1 and (np.diff(trials) == 1).mean() > 0.8:
            raise QdtError(
                f"{self.origin}: column '{self.taken['trials']}' numbers the trials, "
                "and does not count them. Rename it 'trial'."
            )
        return successes

    def _codes(self, role: str) -> NDArray[Any]:
        """Labels, with 1, 1.0 and num_1 alike."""
        return self.column(role).each(
            lambda text: (
                "" if text.casefold() in MISSING else re.sub(r"^num_|(?<=\d)[.,]0+$", "", text.casefold().strip("[]'"))
            )
        )

    def _forced_choice(self, frame: pd.DataFrame) -> None:
        matched = None
        if self.roles.keys() >= {"target", "response"} and "trials" not in self.roles:
            target, response = self._codes("target"), self._codes("response")
            labels = sorted({*target, *response}, key=lambda label: {"early": "1", "late": "2"}.get(label, label))
            if (
                len(labels) <= 2
                and "" not in labels
                and (len(labels) == 1 or set(target) & set(response) or len(target) == 1)
            ):
                matched = target == response
                second = labels[-1] if len(labels) == 2 else "2"
                frame["target"], frame["response"] = 1 + (target == second), 1 + (response == second)
            elif "correct" in self.roles:
                self.notes.append("Target and response are not coded alike, so interval bias cannot be checked.")
            else:
                raise QdtError(
                    f"{self.origin}: target and response hold {labels[:8]}. "
                    "Code both with the same two values, such as 1 and 2."
                )
        if "correct" in self.roles:
            frame["successes"] = self._successes("correct", frame)
            if matched is not None:
                self.column("correct").require(
                    frame["successes"] == matched, "which contradicts target and response", "Correct the row."
                )
        elif matched is not None:
            frame["successes"] = matched.astype(np.int64)
        else:
            raise QdtError(
                f"{self.origin}: no column says which answers were correct. "
                "Name one with --column correct=NAME, or use "
                f"--task yes-no with a column 'seen'. {self._header()}"
            )

    def _yes_no(self, frame: pd.DataFrame) -> None:
        single = "trials" not in self.roles
        if "seen" in self.roles:
            frame["successes"] = self._successes("seen", frame)
        elif (
            single
            and "response" in self.roles
            and set(self._codes("response")) <= {"0", "1", "yes", "no", "y", "n", "true", "false"}
        ):
            frame["successes"] = np.isin(self._codes("response"), ["1", "yes", "y", "true"]).astype(np.int64)
        elif "correct" in self.roles and (single or frame["mean_photons"].min() > 0):
            correct = self._successes("correct", frame)
            frame["successes"] = np.where(frame["mean_photons"] > 0, correct, 1 - correct)
            self.notes.append("A correct answer was taken as yes with a flash, and as no without.")
        else:
            raise QdtError(
                f"{self.origin}: no column says which flashes were seen. "
                f"Name one with --column seen=NAME. {self._header()}"
            )
        if single:
            frame["response"] = frame["successes"]

    def _describe(self, frame: pd.DataFrame) -> None:
        """The columns that only checks and selections need."""
        if "nominal_mean_photons" in self.roles:
            frame["nominal_mean_photons"] = self._photons("nominal_mean_photons")
        for role in (role for role in _LABELS if role in self.roles):
            frame[role] = pd.Categorical(self.column(role).labels(numbered=role in ("session", "block")))
        for role in (role for role in ("simulated", "timing_ok", "scale_rel_sd", "leak_photons") if role in self.roles):
            frame[role] = self.column(role).numbers(self.decimal, words=True)
        if "confidence" in self.roles:
            ratings = pd.to_numeric(pd.Series(codes := self._codes("confidence"), index=frame.index), errors="coerce")
            if (ratings.isna() & (codes != "")).any():
                self.notes.append(f"Column '{self.taken.pop('confidence')}' was not used: its ratings are not numbers.")
            else:
                frame["confidence"] = ratings.astype(float)
        if "trials" not in self.roles:
            follows = np.append(False, (np.diff(self._sittings()) == 0) & (np.diff(frame.index) == 1))
            frame["previous_success"] = frame["successes"].shift().where(follows)
            if "response" in frame:
                frame["previous_response"] = frame["response"].shift().where(follows)
