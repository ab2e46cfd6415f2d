"""Takes a subject through what is left of a study: one subject, one protocol, as many sittings as it needs."""

import contextlib
import json
import secrets
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from qdt_lab._version import VERSION
from qdt_lab.errors import QdtError
from qdt_lab.hardware.calibration.record import Calibration
from qdt_lab.hardware.flasher import Flasher
from qdt_lab.hardware.rig import Rig, connect
from qdt_lab.hardware.settings import RigFile
from qdt_lab.locks import exclusive
from qdt_lab.physics.observers import Observer, parse_observer
from qdt_lab.protocols.calibrations import load_calibration
from qdt_lab.protocols.schedule import Schedule
from qdt_lab.protocols.settings import ProtocolFile
from qdt_lab.protocols.simulated import SimulatedSubject
from qdt_lab.protocols.sitting import FINISHED, TIME_LIMIT, Sitting, Status
from qdt_lab.protocols.subject import Control, Subject
from qdt_lab.protocols.trial import TrialRunner
from qdt_lab.signals import on_stop_signal
from qdt_lab.store import queries, schema
from qdt_lab.store.database import Database, open_database, timestamp

SIGNALLED = "stopped by a signal"


@dataclass(frozen=True)
class Request:
    protocol: ProtocolFile
    subject: str
    observer: Observer | None = None
    trials: int | None = None
    seed: int | None = None
    resume: bool = False
    dark_adaptation_minutes: float | None = None
    note: str | None = None
    sittings: int | None = None  # a person has one a run; a simulated subject goes on until the study is complete


@dataclass(frozen=True)
class Progress:
    sessions: list[int]
    done: int
    total: int
    ended: str


def run_study(rig_file: RigFile, database_path: Path, request: Request, watch: Callable[[Status], None]) -> Progress:
    busy = f"{database_path} is in use by another qdt-lab run. Let that one end."
    with exclusive(str(database_path.resolve()), busy), open_database(database_path, "write") as database:
        study = Study(database, request, rig_file)
        if not study.schedule.left:
            return study.progress(FINISHED)
        with connect(rig_file, [*study.schedule.key, 1], real_time=study.observer is None) as rig:
            return study.run(rig, watch)


class Study:
    def __init__(self, database: Database, request: Request, rig_file: RigFile) -> None:
        self.database, self.request, self.protocol = database, request, request.protocol.settings
        self.name = _pseudonym(request.subject)
        self.control = Control()
        self.sessions: list[int] = []
        self.calibration_id, self.calibration = load_calibration(database, rig_file.settings.name)
        key = (self.name, self.protocol.name, self.calibration.simulated)
        earlier = [s for s in queries.list_sessions(database) if (s.subject, s.protocol, s.simulated) == key]
        kept = [s for s in earlier if s.excluded is None]
        if any(s.design != self.protocol.design for s in kept):
            raise QdtError(
                f"{request.protocol.path}: '{self.name}' began protocol '{self.protocol.name}' with {kept[0].design}. "
                "Restore that design, or give the changed protocol a new name."
            )
        last = earlier[-1] if earlier and request.resume else None
        self.resumes = last.session if last and last.ended not in (FINISHED, TIME_LIMIT) else None
        self.observer = request.observer
        if last and self.observer is None and (text := queries.simulated_observers(database).get(last.session)):
            self.observer = parse_observer(text)
        if self.observer is not None and rig_file.settings.kind == "real":
            raise QdtError("A simulated subject cannot see a real bench. Use --rig simulated, or leave --observer out.")
        self.seed = request.seed if request.seed is not None else last.seed if last else secrets.randbits(31)
        total = request.trials or (last.planned_trials if last else self.protocol.trials)
        complete = queries.complete_by_level(database, [s.session for s in kept])
        self.schedule = Schedule(self.protocol, total, complete, self.name, self.seed, len(earlier))

    def progress(self, ended: str) -> Progress:
        return Progress(self.sessions, self.schedule.done, self.schedule.total, ended)

    def run(self, rig: Rig, watch: Callable[[Status], None]) -> Progress:
        minutes = self.request.dark_adaptation_minutes
        if minutes is None:
            minutes = self.protocol.sitting.dark_adaptation_minutes
        if not 0 <= minutes < self.protocol.sitting.max_minutes:
            raise QdtError(f"{minutes:g} minutes of dark adaptation leave no time for trials. Ask for fewer.")
        rig.start()
        flasher = make_flasher(rig, self.calibration, self.request.protocol)
        sittings = 1 if self.observer is None else self.request.sittings
        with self._seated(rig) as subject, on_stop_signal(lambda: self.control.request_stop(SIGNALLED)):
            while True:
                before = self.schedule.done
                runner = TrialRunner(self.database, self._begin(rig, flasher, subject), self.protocol, flasher, subject)
                ended = Sitting(runner, self.schedule, self.control, watch).run(60 * minutes, self.resumes is not None)
                self.resumes = None
                if ended != TIME_LIMIT or len(self.sessions) == sittings or self.schedule.done == before:
                    return self.progress(ended)

    @contextlib.contextmanager
    def _seated(self, rig: Rig) -> Iterator[Subject]:
        if self.observer is None:
            from qdt_lab.protocols.booth import open_booth
            from qdt_lab.protocols.person import Person

            with open_booth(rig.settings.booth, self.protocol, rig.clock) as booth:
                yield Person(booth, self.protocol, rig.clock, self.control)
        else:
            assert rig.emulation is not None
            seed = [*self.schedule.key, 2]
            yield SimulatedSubject(self.observer, rig.emulation.bench, self.protocol, self.control, seed)

    def _begin(self, rig: Rig, flasher: Flasher, subject: Subject) -> int:
        started_at = timestamp(rig.clock.utc())
        row = {
            "subject": self.name,
            "protocol": self.protocol.name,
            "design": self.protocol.design,
            "task": self.protocol.task,
            "planned_trials": self.schedule.total,
            "started_at": started_at,
            "simulated": rig.simulated,
            "calibration_id": self.calibration_id,
            "scale_rel_sd": self.calibration.scale_rel_sd(flasher.flash_s),
            "flash_s": flasher.flash_s,
            "rig_file": rig.file.text,
            "protocol_file": self.request.protocol.text,
            "instruments": json.dumps({**rig.identities, **subject.equipment}),
            "seed": self.seed,
            "software_version": VERSION,
            "resumes_id": self.resumes,
        }
        with self.database.transaction(write=True) as connection:
            session = connection.execute(schema.sessions.insert(), row).lastrowid
            if self.observer is not None:
                connection.execute(
                    schema.simulated_sessions.insert(), {"session_id": session, "observer": str(self.observer)}
                )
        if self.request.note:
            queries.add_event(self.database, session, "note", self.request.note, started_at)
        self.sessions.append(session)
        return session


def make_flasher(rig: Rig, calibration: Calibration, file: ProtocolFile) -> Flasher:
    """For a started rig. Refuses a calibration that does not hold, and a protocol that the rig cannot give."""
    protocol, timing = file.settings, file.settings.timing
    calibration.require_valid_for(rig)
    flash_s = timing.flash_s or rig.settings.flash.length_s
    flasher = Flasher(rig, calibration, flash_s, protocol.intervals, timing.interval_spacing_s)
    flasher.require_possible([*protocol.levels, *(protocol.practice.levels if protocol.practice.trials else [])])
    return flasher


def _pseudonym(text: str) -> str:
    name = unicodedata.normalize("NFC", text.strip())
    if not (0 < len(name) <= 100 and name.isprintable()):
        raise QdtError(f"{text!r} cannot be a subject. Give a pseudonym of 1 to 100 printable characters, such as S01.")
    return name
