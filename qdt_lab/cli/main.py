"""The qdt-lab entry point."""

import io
import sys
from typing import Annotated

import typer

from qdt_lab._version import VERSION
from qdt_lab.cli import calibrate, check, demo, emulate, export, init, plan, reconstruct, run, sessions, simulate
from qdt_lab.cli.output import console, say
from qdt_lab.errors import QdtError
from qdt_lab.hardware.errors import LightAlarm

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

for command in (
    demo.demo,
    init.init,
    check.check,
    calibrate.calibrate,
    run.run,
    sessions.sessions,
    export.export,
    simulate.simulate,
    reconstruct.reconstruct,
    plan.plan,
    emulate.emulate,
):
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(VERSION)
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Find out how well people see one, two or three photons.

    \b
    Example:
      qdt-lab demo --out demo
    """


def main() -> None:
    for stream in (sys.stdout, sys.stderr):  # a legacy Windows console must not crash on a subject's name
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="qdt-lab")
    except LightAlarm as alarm:
        if isinstance(alarm.__context__, QdtError) and not isinstance(alarm.__context__, LightAlarm):
            say(f"Error: {alarm.__context__}")
        terminal = console(stderr=True)
        terminal.bell()
        terminal.print(f"\nALARM: {alarm}\n", style="bold white on red", soft_wrap=True)
        sys.exit(3)
    except QdtError as error:
        say(f"Error: {error}")
        sys.exit(1)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        say(f"Error: {where}{error.strerror or error}. Check the path, its permissions and the free disk space.")
        sys.exit(1)
