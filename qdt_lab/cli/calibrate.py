from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from qdt_lab.cli.options import DatabaseOption, FreshSeed, JsonFlag, RigOption
from qdt_lab.cli.output import print_json, refuse_database, say, warn
from qdt_lab.errors import QdtError

if TYPE_CHECKING:
    from qdt_lab.hardware.calibration.guide import Step


def calibrate(
    rig: RigOption,
    db: DatabaseOption,
    report: Annotated[Path | None, typer.Option(help="The HTML report; left out, it goes beside the database.")] = None,
    guided: Annotated[
        bool, typer.Option("--guided", help="Show each step on a simulated rig too, to rehearse.")
    ] = False,
    seed: FreshSeed = None,
    json: JsonFlag = False,
) -> None:
    """Measure how many photons reach the cornea.

    On a real rig it says what to move, step by step.

    \b
    Example:
      qdt-lab calibrate --rig simulated --db lab.sqlite
    """
    from qdt_lab.hardware.calibration import guide, procedure
    from qdt_lab.hardware.rig import connect
    from qdt_lab.hardware.settings import load_rig
    from qdt_lab.report.calibration import write_calibration_report
    from qdt_lab.store import queries
    from qdt_lab.store.database import open_database

    file = load_rig(rig)
    with open_database(db, "create") as database, connect(file, seed) as bench:
        database.require_room()
        if report:
            refuse_database(report)

        def operator(step: "Step") -> None:
            if guided or bench.emulation is None:
                _ask(step.instruction)
            if bench.emulation is not None:
                guide.automatic_operator(bench)(step)

        found = procedure.calibrate(bench, operator, say)
        number = queries.add_calibration(database, file.text, found.model_dump_json())
    page = write_calibration_report(found, number, report or db.with_name(f"{db.stem}-calibration-{number}.html"))
    flash_s = found.flash.commanded_s
    (low, high), error = found.reach(flash_s), found.scale_rel_sd(flash_s)
    for warning in found.warnings:
        warn(warning)
    if json:
        summary = {"calibration": number, "report": str(page), "reach_photons": [low, high], "scale_rel_sd": error}
        print_json(summary | found.model_dump(mode="json", exclude={"raw"}))
    if found.problems:
        raise QdtError(f"Calibration {number} failed, and cannot be used. {' '.join(found.problems)} See {page}.")
    if not json:
        agreement = "" if found.routes_z is None else f" The two routes agree (z = {found.routes_z:+.1f})."
        print(
            f"Calibration {number}{' (simulated)' * found.simulated}: "
            f"{low:.3g} to {high:.3g} photons a flash, known to {error:.1%}.{agreement}"
        )
        print(f"Report: {page}")


def _ask(instruction: str) -> None:
    say(f"\n>> The laser is off. {instruction}\n   Then press Enter.")
    try:
        input()
    except EOFError:
        raise QdtError("This calibration needs someone at the bench. Run it in a terminal.") from None
