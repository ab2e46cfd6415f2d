"""The experimenter's console. It is redrawn only between trials, and never shows a target."""

import time
from typing import Self

from rich.console import Group, RenderableType
from rich.live import Live
from rich.padding import Padding
from rich.panel import Panel
from rich.progress_bar import ProgressBar
from rich.text import Text

from qdt_lab.cli.output import console, printable, say, table, warn
from qdt_lab.protocols.sitting import Status

REDRAW_S, LINE_S = 0.25, 3.0


class ExperimenterConsole:
    """A live panel on a terminal; elsewhere, a line now and then."""

    def __init__(self, title: str, show_accuracy: bool) -> None:
        self.title, self.show_accuracy = printable(title), show_accuracy
        terminal = console(stderr=True)
        self._live = Live(console=terminal, auto_refresh=False) if terminal.is_terminal else None
        self._drawn_s, self._warned = 0.0, (0, 0)

    def __enter__(self) -> Self:
        if self._live:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._live.stop()

    def watch(self, status: Status) -> None:
        news = status.warnings[self._warned[1] if self._warned[0] == status.session else 0 :]
        self._warned = (status.session, len(status.warnings))
        urgent = news or status.phase == "ended" or status.phase.startswith("held")
        if not urgent and time.monotonic() - self._drawn_s < (REDRAW_S if self._live else LINE_S):
            return
        self._drawn_s = time.monotonic()
        try:
            if self._live:
                self._live.update(self.panel(status), refresh=True)
                return
            for warning in news:
                warn(warning)
            say(f"{_headline(status)}; {self._figures(status)}")
        except OSError:  # a console that has gone must not end the sitting
            self._live = None

    def panel(self, status: Status) -> RenderableType:
        rows = [(f"{level:g}", f"{total / n:.3f}", n) for level, (n, total) in sorted(status.delivered.items())]
        parts: list[RenderableType] = [
            Text(_headline(status).replace(": ", "\n", 1), "bold"),
            Padding(ProgressBar(status.total, status.done), 0),  # the padding gives it a line of its own
            Text(self._figures(status)),
            table(["Nominal photons", "Delivered, mean", "Trials"], rows),
            *(Text(printable(warning), "yellow") for warning in status.warnings[-4:]),
        ]
        return Panel(Group(*parts), title=Text(self.title))

    def _figures(self, status: Status) -> str:
        accuracy = f", {status.correct / status.answered:.1%} correct" if self.show_accuracy and status.answered else ""
        return f"drift {status.drift:+.1%}, {status.void} void, {status.mistimed} mistimed{accuracy}"


def _headline(status: Status) -> str:
    phase = "paused" if status.paused and not status.phase.startswith("held") else status.phase
    if status.phase_left_s is not None:
        phase += f" ({_clock(status.phase_left_s)} to go)"
    return (
        f"Session {status.session}, {phase}: {status.done:,} of {status.total:,} trials, "
        f"{_clock(status.sitting_left_s)} left in the sitting"
    )


def _clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{rest:02d}"
