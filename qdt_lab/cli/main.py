"""The qdt-lab entry point."""

import io
import os
import sys
from typing import Annotated

import typer

from qdt_lab._version import VERSION
from qdt_lab.cli.output import say
from qdt_lab.errors import QdtError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

# One line a command: its module here, which holds a function of the same name.
for _name in (
    "demo",
    "init",
    "check",
    "calibrate",
    "run",
    "sessions",
    "export",
    "simulate",
    "reconstruct",
    "plan",
    "emulate",
):
    if os.path.exists(os.path.join(os.path.dirname(__file__), _name + ".py")):
        app.command()(getattr(__import__(f"qdt_lab.cli.{_name}", fromlist=[_name]), _name))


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
    except QdtError as error:
        say(f"Error: {error}")
        sys.exit(1)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        say(f"Error: {where}{error.strerror or error}. Check the path, its permissions and the free disk space.")
        sys.exit(1)
