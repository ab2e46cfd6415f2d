import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def shared_data():
    """Other people's data sets, which are not part of the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the outside data sets are not beside this checkout")
    return folder


@pytest.fixture(scope="session")
def qdt():
    """Runs the real command in a new process; it must succeed unless `fails`, and never prints a traceback."""

    def run(*arguments, fails=False, env=None, **options):
        command = [sys.executable, "-m", "qdt_lab", *map(str, arguments)]
        options.setdefault("timeout", 300)
        if "input" not in options:
            options["stdin"] = subprocess.DEVNULL
        done = subprocess.run(command, capture_output=True, text=True, env={**os.environ, **(env or {})}, **options)
        assert "Traceback" not in done.stderr, done.stderr
        assert (done.returncode != 0) == fails, done.stdout + done.stderr
        return done

    return run
