import contextlib
import multiprocessing
import random
import resource
import signal
import sqlite3
import time

import pytest

from benchmarks import rigs
from qdt_lab.errors import QdtError
from qdt_lab.hardware.flasher import Flasher
from qdt_lab.store import database, schema
from tests.helpers import NO_WAITING, process, run, sessions_of, sql, trials_of, wait_for


def arguments(db, trials):
    return [
        "run",
        "--rig",
        "simulated",
        "--protocol",
        "paper",
        "--subject",
        "S",
        "--db",
        db,
        "--observer",
        "binomial:0.05",
        "--trials",
        trials,
    ]


def count(db, table="outcomes"):
    return sql(db, f"SELECT count(*) FROM {table}")[0][0]


def snapshot(db):
    return {name: sql(db, f"SELECT * FROM {name} ORDER BY 1") for name in schema.metadata.tables}


def test_fifty_kills_lose_double_and_alter_nothing(qdt, lab):
    """Each run is the real command, forked from a process that has done the slow imports."""
    context, rng, planned = multiprocessing.get_context("forkserver"), random.Random(1), 3000
    context.set_forkserver_preload(["qdt_lab.cli.main", "qdt_lab.cli.console", "qdt_lab.protocols.study"])
    before = snapshot(lab)
    for kill in range(50):
        child = context.Process(
            target=exec,
            args=(f"from qdt_lab.cli.main import app; app({[*map(str, arguments(lab, planned)), '--resume']})",),
        )
        child.start()
        if kill % 5:  # every fifth is killed while it starts up
            wait_for(lambda old=before: count(lab, "trials") > len(old["trials"]))
        time.sleep(rng.uniform(0, 0.06))
        child.kill()
        child.join()
        assert child.exitcode == -signal.SIGKILL
        after = snapshot(lab)
        assert all(after[name][: len(rows)] == rows for name, rows in before.items())
        before = after
    qdt(*arguments(lab, planned), "--resume")
    table, after = trials_of(lab), snapshot(lab)
    assert all(after[name][: len(rows)] == rows for name, rows in before.items())
    assert table[table.status == "complete"].nominal_mean_photons.value_counts().tolist() == [planned // 5] * 5
    assert 5 < (table.status == "unfinished").sum() <= 50
    assert (table.groupby("session").cumcount() + 1 == table.trial).all()
    assert sql(lab, "PRAGMA integrity_check") == [("ok",)]


def test_a_trial_is_on_disk_before_its_flash_and_after_its_answer(tmp_path, lab, monkeypatch):
    show, seen = Flasher.show, []
    monkeypatch.setattr(
        Flasher, "show", lambda *given: (seen.append((count(lab, "trials"), count(lab))), show(*given))[1]
    )
    run(lab, 3, protocol=rigs.protocol(tmp_path, **NO_WAITING))
    assert seen == [(1, 0), (2, 1), (3, 2)]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_ends_the_sitting_cleanly(qdt, lab, number):
    with process(*arguments(lab, 100_000)) as child:
        wait_for(lambda: count(lab) > 20)
        child.send_signal(number)
        out, err = child.communicate(timeout=30)
    assert child.returncode == 130 and "The light is off" in out and "Traceback" not in err
    assert count(lab, "trials") == count(lab) and sessions_of(lab)[-1].ended == "stopped by a signal"
    total = len(trials_of(lab, "complete")) + 5
    assert run(lab, total, resume=True).done == total
    assert sql(lab, "SELECT resumes_id FROM sessions ORDER BY id")[-1][0] is not None


def test_a_full_disk_leaves_a_sound_database(qdt, lab):
    def fill_up():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (600_000, 600_000))

    done = qdt(*arguments(lab, 200), fails=True, preexec_fn=fill_up)
    assert "disk has room" in done.stderr and 0 < count(lab) < 200
    assert sql(lab, "PRAGMA integrity_check") == [("ok",)]
    assert run(lab, 200, resume=True).done == len(trials_of(lab, "complete")) == 200


def test_a_nearly_full_disk_stops_the_sitting_before_a_trial(lab, monkeypatch):
    monkeypatch.setattr(database, "MIN_FREE_BYTES", 10**18)
    with pytest.raises(QdtError, match="nearly full"):
        run(lab, 5)
    assert trials_of(lab).empty


def test_a_lasting_fault_ends_the_sitting_and_resume_goes_on(lab, monkeypatch):
    show = Flasher.show

    def jam(flasher, *rest):
        if count(lab) == 15:
            flasher.rig.emulation.emulators["shutter"].strike("stuck_closed")
        return show(flasher, *rest)

    with monkeypatch.context() as patch, pytest.raises(QdtError, match="should have been open"):
        patch.setattr(Flasher, "show", jam)
        run(lab, 20)
    assert trials_of(lab).status.tolist()[-4:] == ["complete", "fault", "fault", "fault"]
    assert run(lab, 20, resume=True).done == 20


def test_readers_do_not_disturb_a_run_and_a_second_run_is_refused(qdt, lab):
    with process(*arguments(lab, 100_000)) as child, contextlib.closing(sqlite3.connect(lab)) as reader:
        wait_for(lambda: count(lab))
        reader.execute("BEGIN")
        held = reader.execute("SELECT count(*) FROM outcomes").fetchone()[0]
        wait_for(lambda: count(lab) > held + 50)
        assert len(qdt("export", "--db", lab).stdout.splitlines()) > held + 50
        assert "in use" in qdt(*arguments(lab, 5), fails=True).stderr
        assert child.poll() is None
