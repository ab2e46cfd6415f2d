"""What `plan` needs beside its options: a rig's reach, the optimised protocol, and the printed results."""

import dataclasses
from pathlib import Path
from typing import Any

from qdt_lab.analysis.planning.optimise import Goal, Wish
from qdt_lab.cli.options import numbers
from qdt_lab.cli.output import console, printable, table
from qdt_lab.errors import QdtError

HEADING = "# Optimised by qdt-lab plan"
USUAL_RANGE = "0.3,4"
BRIGHTEST_LEVEL = 4.5  # above this, long studies outgrow the paper's prior
PRACTICE_LEVELS = (15.0, 30.0)
DRIFT_MARGIN = 1.15  # levels keep this far from the ends of a rig's reach


def wish(
    goal: Goal,
    power: float | None,
    level_range: str | None,
    rig: str | None,
    db: Path | None,
    seconds_per_trial: float | None,
) -> tuple[Wish, list[float]]:
    """What to optimise within, and the practice levels to go with the result."""
    low, high = numbers(level_range or USUAL_RANGE, "--range", 2)
    given: dict[str, Any] = {"power": power, "seconds_per_trial": seconds_per_trial}
    result = Wish(goal, low, high, **{key: value for key, value in given.items() if value is not None})
    if (rig is None) != (db is None):
        raise QdtError("A rig's reach comes from its calibration. Give --rig and --db together.")
    if rig is not None and db is not None:
        result = _within_rig(result, rig, db)
    if not result.lowest < result.highest <= BRIGHTEST_LEVEL:
        raise QdtError(
            f"No levels to choose from {result.lowest:.3g} to {result.highest:.3g}. "
            f"Give a --range that rises, up to {BRIGHTEST_LEVEL:g} and within the rig's reach."
        )
    return result, sorted({result.reachable(level) for level in PRACTICE_LEVELS})


def _within_rig(wanted: Wish, rig: str, db: Path) -> Wish:
    from qdt_lab.hardware.settings import load_rig
    from qdt_lab.protocols.calibrations import load_calibration
    from qdt_lab.store.database import open_database

    settings = load_rig(rig).settings
    with open_database(db) as database:
        _, calibration = load_calibration(database, settings.name)
    if calibration.rig_fingerprint != settings.fingerprint:
        raise QdtError(f"{db} holds no calibration of this rig. Run qdt-lab calibrate.")
    curve, photons_per_w = calibration.curve, calibration.photons_per_w(settings.flash.length_s)
    low, high = calibration.reach(settings.flash.length_s)
    ceiling = settings.limits.ceiling_w / calibration.combined.transmission * photons_per_w / DRIFT_MARGIN
    low, high = low * DRIFT_MARGIN, min(high, ceiling) / DRIFT_MARGIN

    def reachable(level: float) -> float:
        return float(f"{curve.predict_w(curve.nearest(min(level, high) / photons_per_w)) * photons_per_w:.3g}")

    return dataclasses.replace(
        wanted, lowest=max(wanted.lowest, low), highest=min(wanted.highest, high), reachable=reachable
    )


def require_replaceable(path: Path) -> None:
    if path.exists() and not path.read_bytes().startswith(HEADING.encode()):
        raise QdtError(f"{path} is a protocol of your own, and is left alone. Choose another folder with --out.")


def protocol_text(found: dict[str, Any], practice: list[float]) -> str:
    return (
        f"{HEADING} for the goal '{found['goal']}', "
        f"assuming {found['winner']['design']['observer']}.\n"
        f'format = 1\nname = "optimised-{found["goal"]}"\ntask = "2ifc"\n'
        f"levels = {found['levels']}\nshares = {found['shares']}\n"
        f"trials = {found['trials']}\n\n[practice]\ntrials = 10\nlevels = {practice}\n"
    )


def show(studies: list[dict[str, Any]], optimised: dict[str, Any] | None) -> None:
    for study in studies:
        print(f"\n{printable(study['title'])} (simulated; 95% intervals in brackets)\n")
        points = study["points"]
        if points[0]["swept"]:
            names = ("success_probability", "false_alarm_probability", "mean_hdi95_length", "coverage95", "mean_mse")
            rows = [[*point["swept"].values(), *(_figure(point[name]) for name in names)] for point in points]
            console().print(
                table([*points[0]["swept"], "Success", "False alarm", "HDI length", "Coverage", "MSE"], rows)
            )
        for point in points if not points[0]["swept"] else ():
            _show_point(point)
    if optimised:
        _show_optimised(optimised)


def _figure(value: float | None, interval: list[float] | None = None) -> str:
    return "-" if value is None else f"{value:.3g}" + (" ({:.3g} to {:.3g})".format(*interval) if interval else "")


def _show_point(point: dict[str, Any]) -> None:
    design = point["design"]
    print(
        f"Levels {list(design['levels'])}, trials {list(design['trials'])}, {design['observer']}, "
        f"{point['runs']:,} runs"
    )
    labels = {
        "success_probability": f"Success (r < {design['threshold_db']:g} dB)",
        "false_alarm_probability": "False alarms",
        "mean_hdi95_length": "95% HDI length of a_1, mean",
        "sd_hdi95_length": "95% HDI length of a_1, spread",
        "coverage95": "Coverage of a_1",
        "mean_mse": "Mean squared error of a_n",
    }
    for name, label in labels.items():
        subject = f", from: {point['false_alarm_subject']}" if name.startswith("false") and point[name] else ""
        print(f"  {label:31}{_figure(point[name], point['intervals95'][name])}{subject}")
    print()


def _show_optimised(found: dict[str, Any]) -> None:
    print(f"Best for '{found['goal']}': levels {found['levels']} with shares {found['shares']}.")
    if found["wanted_power"] and not found["trials_needed"]:
        print(f"The success probability levels off below {found['wanted_power']:g}, however many trials are run.")
    reason = f" for a power of {found['wanted_power']:g}" if found["trials_needed"] else ""
    print(f"{found['trials']:,} trials{reason}: about {found['hours']:,.0f} hours in {found['sittings']:,} sittings.")
    if test := found.get("prior_free_test"):
        power, alarms, reference = (
            _figure(test[key]["value"], test[key]["interval95"]) for key in ("power", "false_alarms", "reference_power")
        )
        print(f"On fresh runs the prior-free test has power {power}, and false alarms {alarms}.")
        print(
            f"With as many trials the reference design has power {reference}; "
            f"it needs about {found['approximate_trials']['reference']:,.0f}."
        )
    elif point := found.get("at_trials_needed"):
        print("On fresh runs, with that many trials:")
        _show_point(point)
