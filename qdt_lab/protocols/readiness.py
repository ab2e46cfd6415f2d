"""Is everything ready for a sitting, and if not, what is to be done?"""

import functools
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from qdt_lab.errors import QdtError
from qdt_lab.hardware.calibration.record import Calibration
from qdt_lab.hardware.clock import Clock
from qdt_lab.hardware.errors import LightAlarm
from qdt_lab.hardware.rig import Rig, connect
from qdt_lab.hardware.settings import RigFile
from qdt_lab.protocols.booth import require_psychopy
from qdt_lab.protocols.booth.keyboard import Keyboard
from qdt_lab.protocols.booth.screen import open_screen
from qdt_lab.protocols.booth.speaker import beeps, open_speaker
from qdt_lab.protocols.calibrations import load_calibration
from qdt_lab.protocols.settings import ProtocolFile
from qdt_lab.protocols.study import make_flasher
from qdt_lab.store.database import open_database, require_room

Status = Literal["ok", "warning", "failed"]


@dataclass(frozen=True)
class Finding:
    name: str
    status: Status
    message: str  # with the remedy, unless all is well


def check_readiness(file: RigFile, protocol: ProtocolFile, database: Path | None) -> list[Finding]:
    """No light is made, and the shutter stays closed."""
    findings: list[Finding] = []

    def check(name: str, test: Callable[[], str], bad: Status = "failed") -> bool:
        try:
            findings.append(Finding(name, "ok", test()))
        except QdtError as error:
            findings.append(Finding(name, bad, str(error).removeprefix(f"{name}: ")))
        return findings[-1].status == "ok"

    try:
        with connect(file) as rig:
            working = {role: check(role, functools.partial(rig.start_device, role)) for role in rig.drivers}
            if working["laser"] and working["shutter"]:
                check("interlock", lambda: _interlock(rig))
            if database is None:
                findings.append(Finding("calibration", "warning", "Not checked. Name the database with --db."))
            elif check("calibration", lambda: _age(rig, _newest(rig, database))) and all(working.values()):
                check("protocol", lambda: _levels(rig, _newest(rig, database), protocol))
        findings.append(Finding("light off", "ok", "Confirmed."))
    except LightAlarm as alarm:
        findings.append(Finding("light off", "failed", str(alarm).partition("\n")[0]))
    for_people: Status = "failed" if file.settings.kind == "real" else "warning"  # a simulated subject needs neither
    check("display", lambda: _display(file, protocol), for_people)
    check("sound", lambda: _sound(file, protocol), for_people)
    check("disk", lambda: _disk(database.resolve().parent if database else Path.cwd()))
    return findings


def _interlock(rig: Rig) -> str:
    rig.require_ready()
    return "Closed, and the laser is ready."


def _newest(rig: Rig, path: Path) -> Calibration:
    with open_database(path) as database:
        return load_calibration(database, rig.settings.name)[1]


def _age(rig: Rig, calibration: Calibration) -> str:
    calibration.require_valid_for(rig)
    return f"{calibration.age_h():.1f} h old, of {rig.settings.limits.calibration_max_age_h:g} h allowed."


def _levels(rig: Rig, calibration: Calibration, protocol: ProtocolFile) -> str:
    make_flasher(rig, calibration, protocol)
    return f"The rig can give every level of '{protocol.settings.name}'."


def _display(file: RigFile, protocol: ProtocolFile) -> str:
    require_psychopy()
    with open_screen(file.settings.booth.screen, protocol.settings.screen) as screen:
        Keyboard(protocol.settings.keys, Clock())
        return screen.description


def _sound(file: RigFile, protocol: ProtocolFile) -> str:
    require_psychopy()
    with open_speaker(file.settings.booth.audio_device) as speaker:
        speaker.play(beeps([(0.1, protocol.settings.sounds.interval_hz)], 0.2, protocol.settings.sounds.volume))
        speaker.wait()
        return f"A beep was played on {speaker.description}."


def _disk(folder: Path) -> str:
    try:
        with tempfile.TemporaryFile(dir=folder):
            return f"{require_room(folder) / 1e9:.1f} GB free in {folder}."
    except OSError as error:
        raise QdtError(f"Cannot write in {folder} ({error.strerror}). Make the folder, or choose another.") from error
