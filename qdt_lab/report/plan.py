"""The report on design studies."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from qdt_lab.report.page import COLOURS, MARKERS, Page

FIGURES = {
    "success_probability": "Success probability",
    "false_alarm_probability": "False-alarm probability",
    "mean_hdi95_length": "Mean 95% HDI length of a₁",
    "sd_hdi95_length": "Spread of the HDI length",
    "coverage95": "Coverage of the 95% HDI",
    "mean_mse": "Mean squared error of aₙ",
}
_KEYS = {
    "highest": "Highest level (mean photons)",
    "lowest": "Lowest level (mean photons)",
    "level_count": "Number of levels",
    "noise_sd": "Source noise (photons)",
    "threshold_db": "Threshold (dB)",
}


def write_plan_report(studies: list[dict[str, Any]], folder: Path) -> Path:
    """Each study has a title and points, and each point its swept values and its figures of merit."""
    page = Page(simulated=True, figure_folder=folder / "figures")
    for number, study in enumerate(studies, start=1):
        points = study["points"]
        for name, label in FIGURES.items():
            if len(points) > 1 and points[0]["swept"] and any(point[name] is not None for point in points):
                x_key = next(iter(points[0]["swept"]))
                with page.figure(
                    f"study{number}-{name}", _KEYS.get(x_key, x_key.replace("_", " ").capitalize()), label
                ) as axes:
                    _sweep(axes, points, x_key, name)
    return page.write("plan.html", folder / "report.html", studies=studies, figures=FIGURES)


def _sweep(axes: Axes, points: list[dict[str, Any]], x_key: str, name: str) -> None:
    values = [point["swept"][x_key] for point in points]
    numeric, ticks = all(isinstance(value, int | float) for value in values), list(dict.fromkeys(map(str, values)))
    lines: dict[str, list[tuple[float, float, float, float]]] = {}
    for point, value in zip(points, values, strict=True):
        label = ", ".join(v if isinstance(v, str) else f"{k} = {v}" for k, v in point["swept"].items() if k != x_key)
        rows = lines.setdefault(label, [])
        if point[name] is not None:
            low, high = point["intervals95"][name] or [point[name]] * 2
            rows.append(
                (value if numeric else ticks.index(str(value)), point[name], point[name] - low, high - point[name])
            )
    spread = 0.008 * (np.ptp(values) if numeric else len(ticks))  # so that error bars do not hide each other
    for index, (label, rows) in enumerate(lines.items()):
        x, y, *errors = np.reshape(sorted(rows), (-1, 4)).T
        style: dict[str, Any] = {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}
        axes.errorbar(
            x + spread * (index - (len(lines) - 1) / 2),
            y,
            errors,
            markersize=4,
            elinewidth=0.8,
            label=label or None,
            **style,
        )
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=all(isinstance(value, int) for value in values)))
    if not numeric:
        axes.set_xticks(range(len(ticks)), ticks, rotation=20)
    axes.set_ylim((-0.02, 1.02) if name.endswith("probability") or name == "coverage95" else (0, None))  # type: ignore[arg-type]
