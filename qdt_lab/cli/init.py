from pathlib import Path
from typing import Annotated

import typer

from qdt_lab.bundled import bundled_dir


def init(folder: Annotated[Path, typer.Argument(metavar="DIR", file_okay=False)]) -> None:
    """Make a lab folder with files to edit.

    Files that are already there are kept.

    \b
    Example:
      qdt-lab init my-lab
    """
    files = {
        "rig.toml": bundled_dir("hardware") / "bench.toml",
        "simulated.toml": bundled_dir("hardware") / "simulated.toml",
    }
    files |= {f"protocols/{path.name}": path for path in sorted(bundled_dir("protocols").glob("*.toml"))}
    files |= {"study.toml": bundled_dir("analysis") / "paper-trials.toml"}
    files |= {f"examples/{path.name}": path for path in sorted(bundled_dir("data").glob("*.csv"))}
    for name, source in files.items():
        target = folder / name
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with target.open("xb") as file:
                file.write(source.read_bytes())
            print(f"wrote {target}")
        except FileExistsError:
            print(f"kept  {target}")
    print(
        f"\nNext, fill in the addresses in {folder / 'rig.toml'} and run qdt-lab check --rig on it. "
        "To rehearse, use simulated.toml."
    )
