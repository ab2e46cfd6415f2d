"""A reconstruction's result, and its files."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qdt_lab.analysis.summaries import Estimate
from qdt_lab.errors import QdtError
from qdt_lab.physics.light import Floats

FORMAT = 1
_DIMENSIONS = {"p": "n", "p_retina": "n", "a": "n", "gain": "subject", "tilt": "subject", "session_gain": "session"}


@dataclass(frozen=True)
class Result:
    summary: dict[str, Any]  # the document that `reconstruct --json` prints
    draws: dict[str, Floats]  # by name, as (chains, draws, ...); "p" starts at one photon

    @property
    def detection(self) -> dict[int, Estimate]:
        """p_n, by photon number."""
        return self._curve("detection")

    @property
    def accuracy(self) -> dict[int, Estimate]:
        """a_n, by photon number; empty for yes/no data."""
        return self._curve("accuracy")

    @property
    def savage_dickey_db(self) -> float:
        return float(self.summary["savage_dickey_db"])

    @property
    def verdict(self) -> str:
        return "{sentence} {detail}".format(**self.summary["verdict"])

    @property
    def warnings(self) -> list[str]:
        return list(self.summary["warnings"])

    def save(self, folder: str | Path) -> None:
        """Write result.json, and posterior.nc, which arviz.from_netcdf reads."""
        import h5netcdf

        folder = Path(folder)
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "result.json").write_text(
            json.dumps(self.summary, indent=2, allow_nan=False) + "\n", encoding="utf-8"
        )
        with h5netcdf.File(folder / "posterior.nc", "w") as file:
            groups = {name: file.create_group(name) for name in ("posterior", "sample_stats")}
            for name, values in self.draws.items():
                group = groups["sample_stats" if name == "diverging" else "posterior"]
                dimensions = ("chain", "draw", _DIMENSIONS.get(name, f"{name}_index"))[: values.ndim]
                for axis, (dimension, size) in enumerate(zip(dimensions, values.shape, strict=True)):
                    if dimension not in group.dimensions:
                        group.dimensions[dimension] = size
                        group.create_variable(dimension, (dimension,), "i8")[:] = range(axis // 2, axis // 2 + size)
                group.create_variable(name, dimensions, data=values)
            groups["posterior"].attrs.update(
                settings=json.dumps(self.summary["settings"]),
                data_sha256=self.summary["data"]["sha256"],
                simulated=int(self.summary["simulated"]),
            )

    @classmethod
    def load(cls, folder: str | Path) -> "Result":
        import h5netcdf

        try:
            summary = json.loads(Path(folder, "result.json").read_text(encoding="utf-8"))
            if summary["format"] > FORMAT:
                raise QdtError(f"{folder}: saved by a newer qdt-lab. Upgrade qdt-lab to open it.")
            with h5netcdf.File(Path(folder, "posterior.nc"), "r") as file:
                variables = [item for group in file.groups.values() for item in group.variables.items()]
                return cls(summary, {name: values[...] for name, values in variables if values.ndim > 1})
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise QdtError(
                f"{folder}: not a saved result ({error}). Give the folder that holds result.json."
            ) from error

    def _curve(self, key: str) -> dict[int, Estimate]:
        items = self.summary.get(key, [])
        return {i["n"]: Estimate(i["mean"], i["sd"], i["mode"], tuple(i["hdi50"]), tuple(i["hdi95"])) for i in items}
