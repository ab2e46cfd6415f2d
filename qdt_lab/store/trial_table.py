"""One row a trial: what `export` writes, and what reconstruction reads from a database."""

from typing import Any, NamedTuple

import pandas as pd
import sqlalchemy as sa

from qdt_lab.store.database import Database
from qdt_lab.store.queries import EXCLUDED
from qdt_lab.store.schema import outcomes, sessions, trials


class Field(NamedTuple):
    source: sa.ColumnElement[Any]
    dtype: str
    description: str
    unit: str | None = None


_sessions = sa.select(sessions, EXCLUDED.label("excluded")).cte("annotated").prefix_with("MATERIALIZED")
_status = sa.case(
    (outcomes.c.status.is_(None), "unfinished"),
    (sa.and_(outcomes.c.status == "complete", _sessions.c.excluded), "excluded"),
    else_=outcomes.c.status,
)
_session, _trial, _outcome = _sessions.c, trials.c, outcomes.c

FIELDS = {
    "subject": Field(_session.subject, "str", "The subject's pseudonym"),
    "session": Field(_session.id, "int64", "The session's number in its database"),
    "trial": Field(_trial.number, "int64", "The trial's number in its session, from 1"),
    "status": Field(
        _status, "str", "complete (the trial counts), practice, timeout, early, aborted, fault, unfinished or excluded"
    ),
    "nominal_mean_photons": Field(_trial.nominal_mean_photons, "float64", "The level asked for; 0 if blank", "photons"),
    "mean_photons": Field(_trial.mean_photons, "float64", "Measured mean photon number at the cornea", "photons"),
    "target": Field(
        _trial.target, "int64", "2IFC: the interval of the flash, 1 or 2. Yes/no: 1 with a flash, 0 without"
    ),
    "response": Field(_outcome.response, "Int64", "2IFC: the interval chosen. Yes/no: 1 for yes, 0 for no"),
    "correct": Field(_outcome.response == _trial.target, "Int64", "1 if the response equals the target, else 0"),
    "confidence": Field(_outcome.confidence, "Int64", "From 1 (guessed) to 3 (sure)"),
    "response_time_s": Field(_outcome.response_time_s, "float64", "From the opening of the response window", "s"),
    "mean_photons_sd": Field(
        _trial.mean_photons_sd, "float64", "Trial-to-trial uncertainty of mean_photons", "photons"
    ),
    "scale_rel_sd": Field(
        _session.scale_rel_sd, "float64", "Relative uncertainty shared by all trials of a calibration"
    ),
    "leak_photons": Field(
        _trial.leak_photons, "float64", "Mean leakage through the gate over all intervals", "photons"
    ),
    "meter_w": Field(_trial.meter_w, "float64", "Raw reading at the pick-off before the trial, light on", "W"),
    "meter_dark_w": Field(
        _trial.meter_dark_w, "float64", "Raw reading at the pick-off before the trial, light off", "W"
    ),
    "meter_after_w": Field(_outcome.meter_after_w, "float64", "Raw reading at the pick-off after the trial", "W"),
    "started_at": Field(_trial.started_at, "str", "When the trial was written to disk, in UTC"),
    "ended_at": Field(_outcome.ended_at, "str", "When its outcome was written to disk, in UTC"),
    "tone1_s": Field(_outcome.tone1_s, "float64", "When the first tone was commanded for, after started_at", "s"),
    "tone2_s": Field(_outcome.tone2_s, "float64", "When the second tone was commanded for, after started_at", "s"),
    "flash_commanded_s": Field(
        _outcome.flash_commanded_s, "float64", "When the flash was commanded, after started_at", "s"
    ),
    "lateness_s": Field(_outcome.lateness_s, "float64", "The greatest lateness of the intervals' commands", "s"),
    "timing_ok": Field(_outcome.timing_ok, "Int64", "0 if lateness_s was out of tolerance or the sound had a gap"),
    "fault": Field(_outcome.fault, "str", "What went wrong, if the status is fault"),
    "block": Field(_trial.block, "int64", "Stretch between two breaks, from 1; 0 for practice"),
    "flash_s": Field(_session.flash_s, "float64", "Commanded length of the flash", "s"),
    "task": Field(_session.task, "str", "2ifc or yes-no"),
    "protocol": Field(_session.protocol, "str", "The protocol's name"),
    "calibration": Field(_session.calibration_id, "int64", "The calibration's number in its database"),
    "simulated": Field(_session.simulated, "int64", "1 if the light or the subject was simulated"),
}
_CHUNK = 50_000


def load_trials(database: Database, names: list[str] | None = None) -> pd.DataFrame:
    fields = {name: FIELDS[name] for name in names or FIELDS}
    query = sa.select(
        *(sa.type_coerce(field.source, sa.types.NullType()).label(name) for name, field in fields.items())
    )
    query = query.select_from(trials.join(_sessions, _trial.session_id == _session.id).outerjoin(outcomes))
    dtypes = {name: "string" if field.dtype == "str" else field.dtype for name, field in fields.items()}
    with database.transaction() as connection:
        cursor = connection.execute(query.order_by(_trial.id)).cursor
        chunks = [
            pd.DataFrame(rows, columns=list(fields)).astype(dtypes)
            for rows in iter(lambda: cursor.fetchmany(_CHUNK), [])
        ]
    return pd.concat(chunks, ignore_index=True) if chunks else pd.DataFrame(columns=list(fields)).astype(dtypes)
