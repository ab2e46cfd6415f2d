import gc
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from qdt_lab.analysis.settings import Engine, Model, Settings
from qdt_lab.cli.options import JsonFlag, Seed, numbers
from qdt_lab.cli.output import console, print_json, printable, say, table, warn

if TYPE_CHECKING:
    from qdt_lab.analysis.result import Result

SHOWN_PHOTONS = 6


def reconstruct(
    sources: Annotated[
        list[Path], typer.Argument(metavar="SOURCE...", help="Databases, trial tables or counts tables.")
    ],
    task: Annotated[
        Literal["2ifc", "yes-no"] | None, typer.Option(help="Left out: 2ifc, unless the data say otherwise.")
    ] = None,
    n_max: Annotated[
        str | None, typer.Option(metavar="K|paper", help="The most photons modelled, or the paper's search.")
    ] = None,
    model: Annotated[Model, typer.Option()] = "paper",
    prior: Annotated[
        Literal["paper", "flexible"], typer.Option(help="The flexible one serves any n_max, and allows p_1 = 0.")
    ] = "paper",
    light: Annotated[str, typer.Option(help="poisson, thermal, heralded, heralded:G2 or table:FILE.")] = "poisson",
    scale_error: Annotated[
        float | None, typer.Option(help="Relative error of all photon numbers; left out, as logged.")
    ] = None,
    eta_prior: Annotated[
        str, typer.Option(metavar="A,B", help="The retina model's beta prior on the transmission.")
    ] = "2,6",
    unit: Annotated[
        Literal["session", "block"], typer.Option(help="What varies in the overdispersed model.")
    ] = "session",
    window: Annotated[float, typer.Option(help="Of the Savage-Dickey ratio, above an accuracy of 1/2.")] = 0.001,
    engine: Annotated[Engine, typer.Option()] = "embedded",
    draws: Annotated[int | None, typer.Option(help="In each of four chains.")] = None,
    multiplexes: Annotated[int, typer.Option(help="Of the paper's search.")] = 7,
    seed: Seed = 1,
    subject: Annotated[list[str] | None, typer.Option(help="Only this subject; may be repeated.")] = None,
    session: Annotated[list[str] | None, typer.Option(help="Only this session; may be repeated.")] = None,
    protocol: Annotated[list[str] | None, typer.Option(help="Only this protocol; may be repeated.")] = None,
    since: Annotated[datetime | None, typer.Option(formats=["%Y-%m-%d"], help="From this day, in UTC.")] = None,
    until: Annotated[datetime | None, typer.Option(formats=["%Y-%m-%d"], help="Up to and including this day.")] = None,
    min_confidence: Annotated[int | None, typer.Option(help="Only trials rated this or higher.")] = None,
    on_time_only: Annotated[
        bool, typer.Option("--on-time-only", help="Leave out trials that missed the timing tolerance.")
    ] = False,
    pool_simulated: Annotated[
        bool, typer.Option("--pool-simulated", help="Allow simulated and human trials together.")
    ] = False,
    column: Annotated[
        list[str] | None, typer.Option(metavar="ROLE=NAME", help="An unusual header; may be repeated.")
    ] = None,
    encoding: Annotated[str | None, typer.Option(help="A text file's code page, such as cp1251.")] = None,
    decimal: Annotated[
        str | None, typer.Option(metavar=".|,", help="The decimal mark, where a file leaves it open.")
    ] = None,
    sheet: Annotated[str | None, typer.Option(help="The sheet of a workbook.")] = None,
    json: JsonFlag = False,
    out: Annotated[
        Path | None, typer.Option(help="A folder for the report, its figures and the draws.", file_okay=False)
    ] = None,
) -> None:
    """Find the n-photon accuracies, and weigh the evidence.

    \b
    Examples:
      qdt-lab reconstruct lab.sqlite --subject S01 --out results
      qdt-lab reconstruct counts.xlsx --column mean_photons=Intensity --json
    """
    from qdt_lab.analysis import reconstruct as analysis
    from qdt_lab.store.reading.grid import Format
    from qdt_lab.store.reading.roles import parse_mapping
    from qdt_lab.store.reading.sources import Selection

    gc.freeze()  # or the collector walks all that was just imported, again and again, while a large table is read
    cut_off: Any = int(n_max) if n_max and n_max.isascii() and n_max.isdigit() else n_max  # Settings checks the rest
    a, b = numbers(eta_prior, "--eta-prior", 2)
    settings = Settings(
        model=model,
        prior=prior,
        n_max=cut_off,
        light=light,
        scale_error=scale_error,
        eta_prior=(a, b),
        unit=unit,
        window=window,
        engine=engine,
        draws=draws,
        multiplexes=multiplexes,
        seed=seed,
    )
    days = [moment.date() if moment else None for moment in (since, until)]
    selection = Selection(
        subjects=subject or (),
        sessions=session or (),
        protocols=protocol or (),
        since=days[0],
        until=days[1],
        min_confidence=min_confidence,
        on_time_only=on_time_only,
        pool_simulated=pool_simulated,
    )
    file_format = Format(columns=parse_mapping(column or []), encoding=encoding, decimal=decimal, sheet=sheet)
    result = analysis.reconstruct(
        sources, settings, task=task, selection=selection, file_format=file_format, progress=say
    )
    if out:  # first, since a closed pipe ends the command
        from qdt_lab.report.reconstruction import write_report
        from qdt_lab.store.truth import true_observer

        result.save(out)
        truth = true_observer(sources, result.summary["data"]["sessions"]) if result.summary["simulated"] else None
        write_report(result, out, truth)
    print_json(result.summary) if json else _show(result)
    for warning in result.warnings:
        warn(warning)
    if out:
        say(f"Report: {out / 'report.html'}")


def _show(result: "Result") -> None:
    summary, terminal = result.summary, console()
    data, evidence, diagnostics = summary["data"], summary["evidence"], summary["diagnostics"]
    columns = ", ".join(role if role == name else f"{role} from '{name}'" for role, name in data["columns"].items())
    print(
        f"\n{summary['trials']:,} {'SIMULATED ' * summary['simulated']}{summary['task']} trials, "
        f"n_max = {summary['n_max']}"
    )
    print(printable("\n".join([f"Columns: {columns}", *data["notes"]])) + "\n")
    curve = result.accuracy or result.detection
    rows = [
        (n, f"{e.mean:.4f}", f"{e.mode:.4f}", "{:.4f} to {:.4f}".format(*e.hdi95))
        for n, e in curve.items()
        if n <= SHOWN_PHOTONS
    ]
    terminal.print(table(["Photons", "Accuracy" if result.accuracy else "Detection", "Mode", "95% HDI"], rows), "")
    ratio = evidence["savage_dickey"]
    figure = (
        f"below {ratio['db']:+.1f}" if ratio["error_db"] is None else f"{ratio['db']:+.1f} +/- {ratio['error_db']:.1f}"
    )
    print(f"1. Savage-Dickey ratio: {figure} dB (the paper takes below -5 as seeing)")
    print(
        "2. Observers: " + ", ".join(f"{o['name']} {o['probability']:.2f}" for o in evidence["observers"]["observers"])
    )
    print(f"3. Test of p_1 = 0 without a prior: p = {evidence['prior_free']['p_value']:.2g}")
    print(
        f"Sampling: R-hat {diagnostics['r_hat_max']:.3f}, ESS {diagnostics['ess_a1']:,.0f}, "
        f"{diagnostics['divergences']} divergences\n"
    )
    terminal.print(result.verdict, style="bold")
