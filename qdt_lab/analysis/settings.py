"""How to reconstruct."""

import typing
from dataclasses import dataclass
from typing import Literal

from qdt_lab.errors import QdtError

Model = Literal["paper", "overdispersed", "hierarchical", "retina"]
Engine = Literal["embedded", "cmdstan", "weighted"]
MAX_N_MAX = 2000
MAX_SCALE_ERROR = 0.15


@dataclass(frozen=True, kw_only=True)
class Settings:
    model: Model = "paper"
    prior: Literal["paper", "flexible"] = "paper"
    n_max: int | Literal["paper"] | None = None  # None for the usual rule, "paper" for the paper's search
    light: str = "poisson"  # or thermal, heralded, heralded:G2, table:FILE
    scale_error: float | None = None  # relative standard deviation; None takes what was logged
    eta_prior: tuple[float, float] = (2.0, 6.0)  # the retina model's beta prior on the transmission
    unit: Literal["session", "block"] = "session"  # what varies in the overdispersed model
    window: float = 0.001  # of the Savage-Dickey ratio, on the accuracy scale
    engine: Engine = "embedded"
    draws: int | None = None  # in each of four chains
    multiplexes: int = 7  # of the paper's search
    seed: int = 1

    def __post_init__(self) -> None:
        hints = typing.get_type_hints(Settings)
        for name in ("model", "prior", "unit", "engine"):
            allowed = typing.get_args(hints[name])
            self._require(name, getattr(self, name) in allowed, f"one of {', '.join(allowed)}")
        counted = isinstance(self.n_max, int) and 1 <= self.n_max <= MAX_N_MAX
        self._require(
            "n_max", counted or self.n_max in (None, "paper"), f"a whole number from 1 to {MAX_N_MAX}, or paper"
        )
        self._require(
            "scale_error", 0 <= (self.scale_error or 0) <= MAX_SCALE_ERROR, f"a fraction from 0 to {MAX_SCALE_ERROR}"
        )
        self._require(
            "eta_prior",
            len(self.eta_prior) == 2 and all(1 <= x <= 1e4 for x in self.eta_prior),
            "two shapes from 1 to 10000",
        )
        self._require("window", 1e-5 <= self.window <= 0.02, "a width from 0.00001 to 0.02")
        self._require("draws", self.draws is None or 100 <= self.draws <= 100_000, "100 to 100000")
        self._require("multiplexes", 3 <= self.multiplexes <= 30, "3 to 30")
        self._require("seed", 0 <= self.seed < 2**31, "a whole number from 0 to 2147483647")
        if self.engine == "weighted" and self.model != "paper":
            raise QdtError(
                f"The weighted engine fits the paper's model only. Use the embedded engine for '{self.model}'."
            )
        if self.n_max == "paper" and (self.model, self.prior, self.engine == "weighted") != ("paper", "paper", False):
            raise QdtError(
                "The paper's search for n_max needs its own model and prior, on a Stan engine. Leave the others out."
            )

    def _require(self, name: str, good: bool, remedy: str) -> None:
        if not good:
            raise QdtError(f"{name} cannot be {getattr(self, name)!r}. Use {remedy}.")
