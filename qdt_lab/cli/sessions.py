from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from qdt_lab.cli.options import DatabaseOption, JsonFlag
from qdt_lab.cli.output import console, print_json, table
from qdt_lab.errors import QdtError

if TYPE_CHECKING:
    from qdt_lab.store.queries import SessionSummary


def sessions(
    db: DatabaseOption,
    session: Annotated[int | None, typer.Option(help="The session that the next three options are about.")] = None,
    note: Annotated[str | None, typer.Option(help="Add a note to it.")] = None,
    exclude: Annotated[
        str | None, typer.Option(metavar="REASON", help="Leave it out of analyses; nothing is deleted.")
    ] = None,
    include: Annotated[str | None, typer.Option(metavar="REASON", help="Undo an exclusion.")] = None,
    json: JsonFlag = False,
) -> None:
    """List each subject's progress; annotate or exclude a session.

    \b
    Examples:
      qdt-lab sessions --db lab.sqlite
      qdt-lab sessions --db lab.sqlite --session 3 --exclude "the door was opened"
    """
    from qdt_lab.store import queries
    from qdt_lab.store.database import open_database

    changes = {
        kind: text for kind, text in (("note", note), ("excluded", exclude), ("included", include)) if text is not None
    }
    if bool(changes) != (session is not None) or not all(map(str.strip, changes.values())) or (exclude and include):
        raise QdtError("Give --session together with some text for --note, and for --exclude or --include.")
    with open_database(db, "write" if changes else "read") as database:
        for kind, text in changes.items():
            queries.add_event(database, session or 0, kind, text)
        found = queries.list_sessions(database)
    studies = _studies(found)
    if json:
        print_json({"studies": studies, "sessions": [asdict(summary) for summary in found]})
        return
    progress = [
        (
            s["subject"],
            s["protocol"],
            f"{s['complete_trials']:,} of {s['planned_trials']:,}",
            s["sessions"],
            "simulated" if s["simulated"] else "human",
        )
        for s in studies
    ]
    rows = [(s.session, s.subject, s.started_at[:16].replace("T", " "), s.complete_trials, _remarks(s)) for s in found]
    console().print(table(["Subject", "Protocol", "Trials", "Sessions", "Data"], progress), "")
    console().print(table(["Session", "Subject", "Start (UTC)", "Trials", "Remarks"], rows))


def _remarks(summary: "SessionSummary") -> str:
    remarks = [summary.ended or "running, or cut off", *summary.notes]
    remarks += [f"EXCLUDED: {summary.excluded}"] * (summary.excluded is not None)
    return "; ".join(remarks + [f"{len(summary.warnings)} warning(s)"] * bool(summary.warnings))


def _studies(found: "list[SessionSummary]") -> list[dict[str, Any]]:
    studies: dict[tuple[str, str, bool], dict[str, Any]] = {}
    for s in found:
        empty = {
            "subject": s.subject,
            "protocol": s.protocol,
            "simulated": s.simulated,
            "sessions": 0,
            "complete_trials": 0,
        }
        study = studies.setdefault((s.subject, s.protocol, s.simulated), empty)
        study["sessions"] += 1
        study["complete_trials"] += s.complete_trials * (s.excluded is None)
        study["planned_trials"] = s.planned_trials
    return list(studies.values())
