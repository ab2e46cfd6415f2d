import csv
import io
import json

import openpyxl
import pandas as pd
import pytest

from qdt_lab import Format, QdtError, Selection, Settings, reconstruct
from qdt_lab.protocols.settings import load_protocol
from qdt_lab.store.reading.sources import read_sources
from tests.helpers import run

AWKWARD = ["=1+1", "../../x", "NA", "007", '<b>"Zoë",$x$;--']


@pytest.mark.parametrize("protocol", ["paper", "yes-no"])
def test_an_export_reads_back_to_the_same_result(qdt, lab, tmp_path, protocol):
    run(lab, 120, protocol=load_protocol(protocol), note="a,b\n=c")
    qdt("export", "--db", lab, "--out", tmp_path / "trials.csv")
    first, second = (reconstruct(source, Settings(draws=200)).summary for source in (lab, tmp_path / "trials.csv"))
    for summary in (first, second):
        del summary["data"]["notes"]  # they give row numbers, which a header shifts
    assert first == second and first["simulated"] and first["scale_error"] > 0.01
    with pytest.raises(QdtError, match="same trials"):
        reconstruct([lab, tmp_path / "trials.csv"])


def test_names_and_notes_stay_text_everywhere(qdt, lab, tmp_path):
    for name in AWKWARD:
        run(lab, 2, subject=name, note="@SUM(A1)")
    rows = list(csv.DictReader(io.StringIO(qdt("export", "--db", lab).stdout)))
    assert ",".join(rows[0]).startswith("subject,session,trial,status,nominal_mean_photons,mean_photons,target,")
    assert (rows[0]["subject"], rows[0]["note"]) == ("'=1+1", "'@SUM(A1)")
    for name in ("t.csv", "t.tsv", "t.xlsx"):
        qdt("export", "--db", lab, "--out", tmp_path / name)
        assert list(read_sources([tmp_path / name], None, Format(), Selection()).frame.subject.unique()) == AWKWARD
    assert {cell.data_type for cell in openpyxl.load_workbook(tmp_path / "t.xlsx").active["A"]} == {"s"}

    qdt("export", "--db", lab, "--bids", tmp_path / "bids")
    tables = sorted((tmp_path / "bids").glob("sub-*/ses-*/beh/sub-*_ses-*_task-2ifc_beh.tsv"))
    described = json.loads(tables[0].with_suffix(".json").read_text())
    assert len(tables) == 5 and described["response_time_s"]["Units"] == "s"
    assert all(described[column]["Description"] for column in pd.read_csv(tables[0], sep="\t"))
    assert list(read_sources(tables, None, Format(), Selection()).frame.subject.unique()) == AWKWARD
    assert "SIMULATED" in (tmp_path / "bids" / "dataset_description.json").read_text()

    qdt("reconstruct", lab, "--model", "hierarchical", "--draws", 100, "--out", tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "<b>" not in page and "&lt;b&gt;" in page


def test_nothing_is_written_over_a_database_or_a_data_set(qdt, lab, tmp_path):
    before = lab.read_bytes()
    assert "will not be overwritten" in qdt("export", "--db", lab, "--out", lab, fails=True).stderr
    assert "not empty" in qdt("export", "--db", lab, "--bids", tmp_path, fails=True).stderr
    assert lab.read_bytes() == before
