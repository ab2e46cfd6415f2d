"""What only checks and selections need: labels, ratings, times, and what came before a trial."""

import numpy as np
import pandas as pd

from qdt_lab.store.reading.table import Table

_LABELS = ("subject", "session", "block", "protocol")


def describe(table: Table, frame: pd.DataFrame) -> None:
    """The columns that only checks and selections need."""
    if "nominal_mean_photons" in table.roles:
        frame["nominal_mean_photons"] = table.photons("nominal_mean_photons")
    for role in (role for role in _LABELS if role in table.roles):
        frame[role] = pd.Categorical(table.column(role).labels(numbered=role in ("session", "block")))
    for role in (role for role in ("simulated", "timing_ok", "scale_rel_sd", "leak_photons") if role in table.roles):
        frame[role] = table.column(role).numbers(table.decimal, words=True)
    if "confidence" in table.roles:
        ratings = pd.to_numeric(pd.Series(codes := table.codes("confidence"), index=frame.index), errors="coerce")
        if (ratings.isna() & (codes != "")).any():
            table.notes.append(f"Column '{table.taken.pop('confidence')}' was not used: its ratings are not numbers.")
        else:
            frame["confidence"] = ratings.astype(float)
    if "trials" not in table.roles:
        follows = np.append(False, (np.diff(table.sittings()) == 0) & (np.diff(frame.index) == 1))
        frame["previous_success"] = frame["successes"].shift().where(follows)
        if "response" in frame:
            frame["previous_response"] = frame["response"].shift().where(follows)


def flash_times(table: Table) -> pd.DataFrame:
    """Each row's time, and the time since the flash before it, whether or not that trial counts."""
    if "started_at" not in table.roles:
        return pd.DataFrame(index=table.cells.index)
    times = table.column("started_at").times()
    if times.isna().all():
        table.notes.append(
            f"Column '{table.taken.pop('started_at')}' was not used: its dates are not written year-month-day."
        )
        return pd.DataFrame(index=times.index)
    means = table.column("mean_photons").plain_numbers
    flashes = times if means is None else times.where(means > 0)
    earlier = flashes.groupby(table.sittings()).transform(lambda own: own.ffill().shift())
    gap_s = (times - earlier).dt.total_seconds()
    return pd.DataFrame({"started_at": times, "since_flash_s": gap_s.where(gap_s > 0)})


def unanswered_shares(table: Table) -> pd.DataFrame:
    """The share of each row's session that timed out or was answered early."""
    found = pd.DataFrame(index=table.cells.index)
    if "trials" not in table.roles and table.roles.keys() & {"status", "response"}:
        if "status" in table.roles:
            void = table.column("status").each(lambda text: text.casefold() in ("timeout", "early"), bool)
        else:
            void = table.column("response").missing()
        sittings = table.sittings()
        found["unanswered_share"] = (np.bincount(sittings, void) / np.bincount(sittings))[sittings]
    return found
