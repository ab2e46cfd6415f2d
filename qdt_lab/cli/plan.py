import contextlib
import hashlib
import json as json_format
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from qdt_lab.cache import cache_dir
from qdt_lab.cli.options import OBSERVERS, JsonFlag, Seed, numbers
from qdt_lab.cli.output import print_json, progress_bar, say
from qdt_lab.errors import QdtError

if TYPE_CHECKING:
    from qdt_lab.analysis.planning.workers import Workers

FORMAT = 1
RUNS, OPTIMISING_RUNS = 1000, 400


def plan(
    study: Annotated[
        str | None, typer.Argument(help="A study file, or a bundled one: paper runs all of the paper's sweeps.")
    ] = None,
    levels: Annotated[str | None, typer.Option(help="Mean photon numbers. [default: 1,1.75,2.5,3.25,4]")] = None,
    trials: Annotated[int | None, typer.Option(help="In all, shared equally among the levels. [default: 5000]")] = None,
    trials_per_level: Annotated[str | None, typer.Option(help="In place of --trials: a number for each level.")] = None,
    observer: Annotated[str | None, typer.Option(help=f"{OBSERVERS} [default: binomial:0.05]")] = None,
    noise_sd: Annotated[float | None, typer.Option(help="Of the source, in photons.")] = None,
    threshold_db: Annotated[float | None, typer.Option(help="A ratio below this is a success. [default: -5]")] = None,
    runs: Annotated[
        int | None, typer.Option(min=1, max=1_000_000, help="Simulated experiments for each design.")
    ] = None,
    optimise: Annotated[bool, typer.Option("--optimise", help="Look for better levels and shares of trials.")] = False,
    goal: Annotated[
        Literal["prior-free", "success", "hdi"] | None, typer.Option(help="What to optimise. [default: prior-free]")
    ] = None,
    power: Annotated[float | None, typer.Option(min=0.2, max=0.99, help="The wanted power. [default: 0.8]")] = None,
    level_range: Annotated[
        str | None, typer.Option("--range", metavar="LOW,HIGH", help="Levels to choose from. [default: 0.3,4]")
    ] = None,
    rig: Annotated[str | None, typer.Option(help="With --db: only levels that this rig can reach.")] = None,
    db: Annotated[Path | None, typer.Option(help="The database that holds the rig's calibration.")] = None,
    seconds_per_trial: Annotated[
        float | None, typer.Option(min=0.1, max=600, help="Breaks included. [default: 4.5]")
    ] = None,
    workers: Annotated[int | None, typer.Option(min=1, max=256, help="Local processes; left out, one a core.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to run on.")] = None,
    seed: Seed = 1,
    json: JsonFlag = False,
    out: Annotated[
        Path | None, typer.Option(help="A folder for the report, and for the optimised protocol.", file_okay=False)
    ] = None,
) -> None:
    """Simulate a design many times, or optimise it.

    After an interruption, the same command goes on where it stopped.

    \b
    Examples:
      qdt-lab plan --levels 1,2,3 --trials 5000 --observer binomial:0.05 --runs 1000
      qdt-lab plan paper --out sweeps
      qdt-lab plan --optimise --goal prior-free --out design
    """
    from qdt_lab import config
    from qdt_lab.analysis.planning.merits import evaluate
    from qdt_lab.analysis.planning.study import DesignTable, checked, load_studies
    from qdt_lab.cli import planning

    given = {
        "levels": levels and numbers(levels, "--levels"),
        "trials": trials,
        "observer": observer,
        "noise_sd": noise_sd,
        "threshold_db": threshold_db,
    }
    if trials_per_level is not None:
        given["trials_per_level"] = [
            int(n) if n.is_integer() else n for n in numbers(trials_per_level, "--trials-per-level")
        ]
    given = {key: value for key, value in given.items() if value is not None}
    wishes = (goal, power, level_range, rig, db, seconds_per_trial)
    if study and (given or optimise):
        raise QdtError("A study file holds its own design. Edit the file, or leave it out and use the options.")
    if not optimise and any(wish is not None for wish in wishes):
        raise QdtError("--goal, --power, --range, --rig, --db and --seconds-per-trial belong to --optimise. Add it.")

    if optimise and out:
        planning.require_replaceable(out / "protocol.toml")
    document: dict[str, Any] = {"format": FORMAT, "simulated": True, "seed": seed}
    with _workers(workers, scheduler, out, repr((study, given, runs, seed, optimise, wishes))) as pool:
        if study:
            studies = []
            for part in load_studies(study):
                say(part.settings.title or part.name)
                points = evaluate(
                    [design for _, design in part.points],
                    runs or part.settings.runs,
                    seed,
                    pool,
                    part.settings.false_alarms,
                )
                points = [{"swept": swept} | point for (swept, _), point in zip(part.points, points, strict=True)]
                studies.append({"name": part.name, "title": part.settings.title or part.name, "points": points})
            document |= {"studies": studies} | (points[0] if len(studies) == len(points) == 1 else {})
        else:
            design = checked(config.validate(DesignTable, given, "The options").design())
            if optimise:
                from qdt_lab.analysis.planning import optimise as optimiser

                wish, practice = planning.wish(goal or "prior-free", power, level_range, rig, db, seconds_per_trial)
                document |= optimiser.optimise(design, wish, runs or OPTIMISING_RUNS, seed, pool)
                document["protocol"] = planning.protocol_text(document, practice)
                points = [document["winner"], document["reference"]]
            else:
                points = evaluate([design], runs or RUNS, seed, pool)
                document |= points[0]
            title = "The optimised design, then the reference, at equal trials" if optimise else "One design"
            studies = [{"title": title, "points": [{"swept": {}} | point for point in points]}]
    if out:
        from qdt_lab.report.plan import write_plan_report

        (out / "plan.json").write_text(json_format.dumps(document, indent=2) + "\n", encoding="utf-8")
        if optimise:
            (out / "protocol.toml").write_text(document["protocol"], encoding="utf-8")
            say(f"Protocol: {out / 'protocol.toml'}")
        say(f"Report: {write_plan_report(studies, out)}")
    print_json(document) if json else planning.show(studies, document if optimise else None)


@contextlib.contextmanager
def _workers(processes: int | None, scheduler: str | None, out: Path | None, command: str) -> Iterator["Workers"]:
    """With a progress bar, and a journal of finished batches that is removed once all is done."""
    from qdt_lab.analysis.planning.workers import Workers

    cache = cache_dir("plans")
    journal = out / "progress.jsonl" if out else cache / f"{hashlib.sha256(command.encode()).hexdigest()[:16]}.jsonl"
    bar = progress_bar()
    task = bar.add_task("Simulated experiments")

    def progress(done: int, total: int) -> None:
        bar.start()
        (bar.update if bar.tasks[0].total == total and done else bar.reset)(task, completed=done, total=total)

    try:
        with Workers(processes, scheduler, journal, progress) as pool:
            yield pool
    finally:
        if bar.live.is_started:
            bar.stop()
    if pool.reused:
        say(f"{pool.reused} batches were done before the interruption, and were not run again.")
    journal.unlink(missing_ok=True)
