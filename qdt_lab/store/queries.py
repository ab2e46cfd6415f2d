"""Questions put to the database, other than the trial table."""

import json
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from qdt_lab._version import VERSION
from qdt_lab.store.database import Database, StoreError, timestamp
from qdt_lab.store.schema import calibrations, events, outcomes, sessions, simulated_sessions, trials


def latest_event(*kinds: str, column: str = "detail") -> sa.ScalarSelect[Any]:
    """For each session of the enclosing query, a column of its newest event of these kinds."""
    matching = sa.select(events.c[column]).where(events.c.session_id == sessions.c.id, events.c.kind.in_(kinds))
    return matching.order_by(events.c.id.desc()).limit(1).scalar_subquery()


EXCLUDED = sa.func.coalesce(latest_event("excluded", "included", column="kind"), "") == "excluded"


@dataclass(frozen=True)
class SessionSummary:
    session: int
    subject: str
    protocol: str
    design: str
    started_at: str
    simulated: bool
    planned_trials: int
    seed: int
    calibration: int
    complete_trials: int
    all_trials: int
    ended: str | None  # why; None while it runs, or if it was killed
    excluded: str | None  # why
    notes: list[str]
    warnings: list[str]


def add_calibration(database: Database, rig_file: str, record: str) -> int:
    """`record` is the calibration as JSON."""
    known = json.loads(record)
    row = {name: known[name] for name in ("created_at", "rig_name", "rig_fingerprint", "simulated")}
    return database.add((calibrations, {**row, "software_version": VERSION, "rig_file": rig_file, "record": record}))


def newest_calibration(database: Database, rig_name: str) -> tuple[int, str]:
    """The number and record of the rig's newest calibration, or failing that of any rig's, for the caller to refuse."""
    order = (calibrations.c.rig_name == rig_name).desc(), calibrations.c.id.desc()
    found = database.rows(sa.select(calibrations.c.id, calibrations.c.record).order_by(*order).limit(1))
    if not found:
        raise StoreError(f"{database.path} holds no calibration. Run qdt-lab calibrate.")
    return found[0].id, found[0].record


def add_event(database: Database, session: int, kind: str, detail: str, at: str | None = None) -> None:
    if not (0 < session < 2**63 and database.rows(sa.select(sessions.c.id).where(sessions.c.id == session))):
        raise StoreError(f"{database.path} has no session {session}. List them with qdt-lab sessions.")
    database.add((events, {"session_id": session, "at": at or timestamp(), "kind": kind, "detail": detail}))


def list_sessions(database: Database) -> list[SessionSummary]:
    counts = (
        sa.select(sa.func.count()).select_from(trials.outerjoin(outcomes)).where(trials.c.session_id == sessions.c.id)
    )
    query = sa.select(
        sessions.c.id.label("session"),
        *sessions.c["subject", "protocol", "design", "started_at", "simulated", "planned_trials", "seed"],
        sessions.c.calibration_id.label("calibration"),
        counts.where(outcomes.c.status == "complete").scalar_subquery().label("complete_trials"),
        counts.scalar_subquery().label("all_trials"),
        latest_event("ended").label("ended"),
        sa.case((EXCLUDED, latest_event("excluded"))).label("excluded"),
    ).order_by(sessions.c.id)
    texts: dict[tuple[int, str], list[str]] = {}
    for event in database.rows(sa.select(events).where(events.c.kind.in_(["note", "warning"])).order_by(events.c.id)):
        texts.setdefault((event.session_id, event.kind), []).append(event.detail)
    return [
        SessionSummary(
            **row._asdict(),
            notes=texts.get((row.session, "note"), []),
            warnings=texts.get((row.session, "warning"), []),
        )
        for row in database.rows(query)
    ]


def complete_by_level(database: Database, session_ids: list[int]) -> dict[float, int]:
    level = trials.c.nominal_mean_photons
    query = sa.select(level, sa.func.count()).select_from(trials.join(outcomes))
    query = query.where(trials.c.session_id.in_(session_ids), outcomes.c.status == "complete").group_by(level)
    return {row[0]: row[1] for row in database.rows(query)}


def simulated_observers(database: Database) -> dict[int, str]:
    """The model observer of each simulated session: for drawing the true curve, never for fitting."""
    return {row.session_id: row.observer for row in database.rows(sa.select(simulated_sessions))}
