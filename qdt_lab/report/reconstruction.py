"""The report on a reconstruction."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from qdt_lab.analysis.result import Result
from qdt_lab.physics.observers import Observer, parse_observer
from qdt_lab.physics.photons import poisson_rho
from qdt_lab.report.methods import methods
from qdt_lab.report.page import BLUE, COLOURS, GREY, MARKERS, VERMILION, Page

Items = list[dict[str, Any]]
MAX_NAMED = 6


def write_report(result: Result, folder: str | Path, true_observer: str | None = None) -> Path:
    """Write report.html, and its figures as PDF and PNG in figures/. `true_observer` is drawn beside simulated data."""
    summary, folder = result.summary, Path(folder)
    truth = parse_observer(true_observer) if true_observer else None
    page = Page(summary["simulated"] or truth is not None, folder / "figures")
    forced = summary["task"] == "2ifc"
    floor, key = (0.5, "accuracy") if forced else (0.0, "detection")
    label, first = (
        ("Accuracy aₙ", "One-photon accuracy a₁")
        if forced
        else ("Detection probability pₙ", "One-photon detection probability p₁")
    )

    with page.figure("curve", "Photons at the cornea, n", label) as axes:
        n = _bands(axes, summary[key], floor)
        if truth:
            axes.plot(n, floor + (1 - floor) * truth.detection(n), "k--", label="True")
    with page.figure("levels", "Mean photon number", "Share correct, A" if forced else "Share seen") as axes:
        _levels(axes, summary["levels"], floor, truth if summary["settings"]["light"] == "poisson" else None)
    with page.figure("single-photon", first, "Probability density") as axes:
        density = summary["p1_density"]
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        edges = floor + (1 - floor) * np.array(density["edges"])
        axes.stairs(
            np.divide(density["posterior"], 1 - floor), edges, fill=True, color=BLUE, alpha=0.55, label="Posterior"
        )
        axes.plot((edges[1:] + edges[:-1]) / 2, np.divide(density["prior"], 1 - floor), color=VERMILION, label="Prior")
        if truth:
            axes.axvline(floor + (1 - floor) * float(truth.detection(1)), color="k", linestyle="--", label="True")
    if "delivered_quantiles" in summary["levels"][0]:
        with page.figure("delivered", "Nominal mean photon number", "Measured over nominal") as axes:
            _delivered(axes, summary["levels"])
    if "retina" in summary:
        with page.figure("retina", "Photons that get through, n", label) as axes:
            _bands(axes, summary["retina"][key], floor)
    if len(summary.get("subjects", ())) > 1:
        with page.figure("subjects", "Photons at the cornea, n", label) as axes:
            _subjects(axes, summary[key], summary["subjects"], key)
    if summary["n_max_search"]:
        _search(page, summary["n_max_search"])
    return page.write(
        "reconstruction.html",
        folder / "report.html",
        s=summary,
        key=key,
        quantity="accuracy" if forced else "detection probability",
        truth=truth,
        methods=methods(summary),
        one_photon=lambda items: next(item for item in items if item["n"] == 1),
    )


def _bands(axes: Axes, items: Items, floor: float) -> list[int]:
    if items[0]["n"]:
        items = [{"n": 0, "mode": floor, "hdi50": [floor] * 2, "hdi95": [floor] * 2}, *items]
    n = [item["n"] for item in items]
    for mass, alpha in ((95, 0.2), (50, 0.45)):
        low, high = np.array([item[f"hdi{mass}"] for item in items]).T
        axes.fill_between(n, low, high, color=BLUE, alpha=alpha, linewidth=0, label=f"{mass}% HDI")
    axes.plot(n, [item["mode"] for item in items], "o-" if len(n) < 30 else "-", color=BLUE, markersize=4, label="Mode")
    axes.axhline(floor, color=GREY, linewidth=0.8, linestyle=":")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return n


def _levels(axes: Axes, levels: Items, floor: float, truth: Observer | None) -> None:
    means = np.array([level["mean_photons"] for level in levels])
    low, high = np.array([level["fitted"]["hdi95"] for level in levels]).T
    if len(means) > 1:
        axes.fill_between(means, low, high, color=BLUE, alpha=0.2, linewidth=0)
    else:
        axes.vlines(means, low, high, color=BLUE, alpha=0.2, linewidth=14)
    axes.plot(means, [level["fitted"]["mean"] for level in levels], ".-", color=BLUE, label="Fitted")
    rates = np.array([level["measured"]["value"] for level in levels])
    errors = np.abs(np.array([level["measured"]["interval95"] for level in levels]).T - rates)
    axes.errorbar(means, rates, errors, fmt="s", color=VERMILION, markersize=4, capsize=2, label="Measured")
    if truth:
        photons = int(2 * means.max()) + 30
        grid = np.linspace(0, means.max(), 60)
        axes.plot(
            grid,
            floor + (1 - floor) * poisson_rho(grid, photons) @ truth.detection(np.arange(photons + 1)),
            "k--",
            label="True",
        )
    axes.axhline(floor, color=GREY, linewidth=0.8, linestyle=":")
    axes.set_xlim(left=0)


def _delivered(axes: Axes, levels: Items) -> None:
    levels = [level for level in levels if level["nominal_mean_photons"] > 0]
    nominal = np.array([level["nominal_mean_photons"] for level in levels])
    ratios = np.reshape([level["delivered_quantiles"] for level in levels], (-1, 5)).T / nominal
    axes.axhline(1, color=GREY, linewidth=0.8, linestyle=":")
    axes.vlines(nominal, ratios[0], ratios[4], color=BLUE, linewidth=1.2, label="95% of trials")
    axes.vlines(nominal, ratios[1], ratios[3], color=BLUE, linewidth=7, label="50% of trials")
    axes.plot(nominal, ratios[2], "o", color=VERMILION, markeredgecolor="white", label="Median")
    axes.set_xlim(left=0)


def _subjects(axes: Axes, group: Items, subjects: Items, key: str) -> None:
    n = [item["n"] for item in group]
    low, high = np.array([item["hdi95"] for item in group]).T
    axes.fill_between(n, low, high, color=GREY, alpha=0.2, linewidth=0, label="Typical subject")
    for index, subject in enumerate(subjects):
        style: dict[str, Any] = {"color": BLUE, "linewidth": 0.8}
        if len(subjects) <= MAX_NAMED:  # the space keeps a name that starts with an underscore in the legend
            style = {
                "color": COLOURS[index],
                "marker": MARKERS[index],
                "markersize": 3.5,
                "label": f" {subject['subject'][:16]}",
            }
        axes.plot(n, [item["mean"] for item in subject[key]], **style)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def _search(page: Page, search: dict[str, Any]) -> None:
    steps, quantiles = search["steps"][-len(COLOURS) :], search["quantiles"]
    labels = [f"n_max {step['n_max']}, stage {step['stage']}" for step in steps]
    with page.figure("search", "Quantile q", "|C(q)|") as axes:
        for step, label, colour, marker in zip(steps, labels, COLOURS, MARKERS, strict=False):
            axes.plot(quantiles, step["c"], color=colour, marker=marker, markevery=12, markersize=4, label=label)
        axes.plot(quantiles, steps[-1]["c_prior"], color=GREY, linestyle=":", label="Prior against prior")
        axes.axhline(search["cut_off"], color="k", linestyle="--", label=f"Cut-off {search['cut_off']:.2f}")
        axes.set_yscale("symlog", linthresh=2)
        axes.set_ylim(bottom=0)
        axes.yaxis.set_major_formatter("{x:g}")
    with page.figure("search-quantiles", "Quantile q", "Extra element") as axes:
        for step, label, colour, marker in zip(steps, labels, COLOURS, MARKERS, strict=False):
            axes.plot(
                quantiles, step["posterior"], color=colour, marker=marker, markevery=12, markersize=4, label=label
            )
        axes.plot(quantiles, steps[-1]["prior"], "k--", label="Prior")
