"""Writes the trial table for other tools: CSV, a workbook, or a BIDS-style behavioural data set."""

import json
import re
from pathlib import Path
from typing import TextIO

import pandas as pd

from qdt_lab._version import VERSION
from qdt_lab.errors import QdtError
from qdt_lab.store import queries
from qdt_lab.store.database import Database
from qdt_lab.store.reading.values import FORMULA_STARTS
from qdt_lab.store.trial_table import FIELDS, load_trials

SHEET_ROWS = 1_048_575
_SESSION_TEXTS = {
    "note": "The notes on the session, in its first row",
    "exclusion": "Why the session is excluded, in its first row",
}


def export_table(database: Database) -> pd.DataFrame:
    table = load_trials(database)
    first = table["session"].where(~table["session"].duplicated())
    sessions = queries.list_sessions(database)
    table["note"] = first.map({s.session: " | ".join(s.notes) for s in sessions if s.notes}).astype("string")
    table["exclusion"] = first.map({s.session: s.excluded for s in sessions}).astype("string")
    return table


def write_csv(table: pd.DataFrame, file: TextIO, separator: str = ",", missing: str = "") -> None:
    """Text that a spreadsheet would run as a formula gets an apostrophe, which qdt-lab takes off again on reading."""
    safe = table.copy(deep=False)
    for name in (name for name in table.columns if table[name].dtype == "string"):
        text = table[name].str.replace(r"[\x00-\x1f]+", " ", regex=True).str.strip()
        safe[name] = text.mask(text.str.startswith(FORMULA_STARTS).fillna(False), "'" + text)
    safe.to_csv(file, sep=separator, na_rep=missing, index=False, lineterminator="\n")


def write_workbook(table: pd.DataFrame, path: Path) -> None:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell

    if len(table) > SHEET_ROWS:
        raise QdtError(f"{len(table):,} trials do not fit on a sheet. Export them as CSV.")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("trials")

    def cell(value: object) -> object:
        if not isinstance(value, str):
            return None if value is pd.NA or value != value else value
        text = WriteOnlyCell(sheet, re.sub(r"[\x00-\x08\x0b-\x1f]", " ", value))
        text.data_type = "s"  # never a formula, a number or a date
        return text

    sheet.append(list(table.columns))
    for row in table.itertuples(index=False):
        sheet.append([cell(value) for value in row])
    book.save(path)


def write_bids(table: pd.DataFrame, folder: Path) -> None:
    """BIDS labels hold only letters and digits, so subjects are numbered; participants.tsv gives their pseudonyms."""
    if folder.exists() and any(folder.iterdir()):
        raise QdtError(f"{folder} is not empty. Name a new folder for the data set.")
    folder.mkdir(parents=True, exist_ok=True)
    labels = {name: f"sub-{number:02d}" for number, name in enumerate(table["subject"].unique(), start=1)}
    name = "Few-photon vision" + " (SIMULATED data)" * bool(table["simulated"].any())
    generator = [{"Name": "qdt-lab", "Version": VERSION}]
    _json(
        folder / "dataset_description.json",
        {"Name": name, "BIDSVersion": "1.9.0", "DatasetType": "raw", "GeneratedBy": generator},
    )
    _tsv(
        folder / "participants.tsv",
        pd.DataFrame({"participant_id": labels.values(), "pseudonym": labels.keys()}, dtype="string"),
    )
    _json(folder / "participants.json", {"pseudonym": {"Description": FIELDS["subject"].description}})
    columns = {
        name: {"Description": f.description} | ({"Units": f.unit} if f.unit else {}) for name, f in FIELDS.items()
    }
    columns |= {name: {"Description": text} for name, text in _SESSION_TEXTS.items()}
    for (subject, session, task), rows in table.groupby(["subject", "session", "task"]):
        parts = labels[subject], f"ses-{session:03d}"
        stem = folder.joinpath(*parts, "beh", "_".join([*parts, f"task-{str(task).replace('-', '')}", "beh"]))
        stem.parent.mkdir(parents=True)
        _tsv(stem.with_suffix(".tsv"), rows)
        _json(stem.with_suffix(".json"), {"TaskName": task, **columns})


def _tsv(path: Path, table: pd.DataFrame) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        write_csv(table, file, "\t", "n/a")


def _json(path: Path, document: object) -> None:
    path.write_text(json.dumps(document, indent=2) + "\n", encoding="utf-8")
