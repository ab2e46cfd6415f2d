"""What the data say of p_1 when all that is assumed is that more photons are not harder to see."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from qdt_lab.analysis.cells import Cells
from qdt_lab.analysis.evidence.monotone import Monotone, Solution
from qdt_lab.physics.light import Floats

CHI2_95 = 3.841
SIMULATIONS, ENOUGH_EXCEEDING = 999, 20
NIL = 1e-3  # a statistic this small is the solver's tolerance
BEYOND_DOUBT = 30.0  # a statistic that no simulation would reach: the tail of chi-square is below 1e-7


@dataclass(frozen=True)
class NullTest:
    statistic: float
    p_value: float
    simulations: int


def likelihood_ratio(model: Monotone, successes: Floats, start: Solution | None = None) -> tuple[float, Solution]:
    """Twice the gain in log likelihood from letting p_1 rise above 0, and the best curve with p_1 = 0."""
    null = model.fit(successes, 0.0, start)
    chance = np.clip(null.chance, 1e-12, 1 - 1e-12)
    slope = (successes / chance - (model.trials - successes) / (1 - chance)) @ (model.matrix[:, 0] - chance)
    if slope <= 0:  # by convexity the free fit is the same
        return 0.0, null
    return max(0.0, 2 * (model.fit(successes, None, null).log_likelihood - null.log_likelihood)), null


def null_test(
    model: Monotone, successes: Floats, rng: np.random.Generator, simulations: int = SIMULATIONS, decide_at: float = 1.0
) -> NullTest:
    """The larger of two p-values: by simulating the best curve with p_1 = 0, and by the chi-square approximation.

    Simulation alone would call a tiny statistic significant where the data lie far from every monotone curve. It stops
    once the answer is plain (Besag and Clifford), and is left out when the p-value is above `decide_at` in any case.
    """
    statistic, null = likelihood_ratio(model, successes)
    approximate = 1.0 if statistic < NIL else math.erfc(math.sqrt(statistic / 2)) / 2
    if approximate >= decide_at or statistic > BEYOND_DOUBT:
        return NullTest(statistic, max(approximate, 1 / (simulations + 1)), 0)
    exceeding, trials = 0, model.trials.astype(np.int64)
    for done in range(1, simulations + 1):
        exceeding += likelihood_ratio(model, rng.binomial(trials, null.chance).astype(np.float64), null)[0] >= statistic
        if exceeding == ENOUGH_EXCEEDING:
            return NullTest(statistic, max(approximate, exceeding / done), done)
    return NullTest(statistic, max(approximate, (exceeding + 1) / (simulations + 1)), simulations)


def profile_interval(model: Monotone, best: Solution) -> tuple[float, float]:
    from scipy.optimize import brentq

    def excess(first: float) -> float:
        return 2 * (best.log_likelihood - model.fit(model.successes, first).log_likelihood) - CHI2_95

    low, high = (
        end if excess(end) <= 0 else float(brentq(excess, end, best.shares[0], xtol=1e-6)) for end in (0.0, 1.0)
    )
    return low, high


def prior_free(cells: Cells, scale_error: float, rng: np.random.Generator) -> dict[str, Any]:
    model = Monotone(cells)
    best = model.fit(model.successes)
    low, high = profile_interval(model, best)
    widening = math.exp(1.96 * scale_error)  # p_1 goes inversely with the scale; whether it is 0 does not depend on it
    interval = [low / widening, min(1.0, high * widening)]
    test = null_test(model, model.successes, rng)
    found = {"p1": float(best.shares[0]), "p1_interval95": interval, **vars(test)}
    return found | ({"a1_interval95": [(1 + p) / 2 for p in interval]} if cells.guess else {})
