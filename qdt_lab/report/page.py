"""What all reports share: the look of a figure, its files, and one self-contained HTML page."""

import base64
import contextlib
import io
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qdt_lab._version import VERSION

# Okabe and Ito's palette, which people with any kind of colour blindness can tell apart.
COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#CC79A7",
    "#56B4E9",
)
BLUE, VERMILION = COLOURS[:2]
GREY = "#666666"
LEGEND_WIDTH = 72  # characters
MARKERS = "os^Dvp"
_STYLE: Any = {
    "font.size": 10.5,
    "legend.fontsize": 9,
    "legend.frameon": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "text.parse_math": False,  # a dollar sign in a name is a dollar sign
    "pdf.fonttype": 42,
    "svg.hashsalt": "qdt-lab",
}


class Page:
    """Collects figures, then writes the page and, if given a folder for them, each figure as PDF and PNG."""

    def __init__(self, simulated: bool, figure_folder: Path | None = None) -> None:
        self.simulated, self.figure_folder = simulated, figure_folder
        self.images: dict[str, str] = {}

    @contextlib.contextmanager
    def figure(self, name: str, x_label: str, y_label: str) -> Iterator[Axes]:
        """`name` becomes a file name, so it is never a user's text."""
        with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure = Figure(figsize=(5.0, 3.7), layout="constrained")
            axes = figure.add_subplot(xlabel=x_label, ylabel=y_label)
            yield axes
            if labels := axes.get_legend_handles_labels()[1]:
                columns = max(1, min(4, LEGEND_WIDTH // (7 + max(map(len, labels)))))
                figure.legend(loc="outside lower center", ncols=columns, columnspacing=1.2, handlelength=1.8)
            if self.simulated:
                axes.set_title("Simulated data", loc="right", fontsize=9, color=GREY)
            image = io.BytesIO()
            figure.savefig(image, format="svg", metadata={"Date": None})
            self.images[name] = "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
            if self.figure_folder:
                self.figure_folder.mkdir(parents=True, exist_ok=True)
                figure.set_layout_engine("none")
                figure.savefig(self.figure_folder / f"{name}.pdf", metadata={"CreationDate": None})
                figure.savefig(self.figure_folder / f"{name}.png", dpi=300)

    def write(self, template: str, path: Path, **values: Any) -> Path:
        environment = jinja2.Environment(
            loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        environment.filters["f"] = lambda value, spec: "–" if value is None else format(value, spec)
        environment.globals.update(images=self.images, simulated=self.simulated, version=VERSION)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(environment.get_template(template).render(**values), encoding="utf-8")
        return path
