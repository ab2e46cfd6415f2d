"""Looks for better levels and shares of trials, and for the number of trials that a wanted power takes."""

import dataclasses
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy import special
from scipy.optimize import minimize

from qdt_lab.analysis.evidence.verdict import SIGNIFICANT
from qdt_lab.analysis.planning.design import Design, nearest_without_single_photons
from qdt_lab.analysis.planning.merits import evaluate, mean_and_sd, rate, simulate
from qdt_lab.analysis.planning.runs import Kind, Sums
from qdt_lab.analysis.planning.workers import Workers
from qdt_lab.errors import QdtError

Goal = Literal["success", "hdi", "prior-free"]
MAX_TEST_TRIALS, MAX_RATIO_TRIALS = 10_000_000, 160_000
SITTING_MIN, ADAPTATION_MIN = 120, 40
CORRECTIONS = 3
FRESH = 1_000_003  # added to the seed for the runs that confirm the winner


@dataclass(frozen=True)
class Wish:
    goal: Goal
    lowest: float
    highest: float
    power: float = 0.8
    seconds_per_trial: float = 4.5  # breaks included
    reachable: Callable[[float], float] = lambda level: level  # the nearest level that the rig can give


def optimise(reference: Design, wish: Wish, runs: int, seed: int, workers: Workers) -> dict[str, Any]:
    """`reference` gives the subject and the number of trials, and is what the winner is compared with."""
    if not reference.observer.detection(1) > 0:
        raise QdtError(
            f"{reference.observer} never sees one photon, so no design can show it. Use an observer with p_1 above 0."
        )
    total, fresh = sum(reference.trials), seed + FRESH
    if wish.goal == "prior-free":
        best = _best_for_test(reference, wish)
        found = _confirm_test(reference, best, wish, runs, seed, workers)
        needed = found["trials_needed"]
    else:
        best = _best_by_simulation(reference, wish, runs, seed, workers)
        needed = _trials_for_ratio(best, wish, runs, seed, workers) if wish.goal == "success" else None
        found = {"trials_needed": needed}
        if needed:
            [found["at_trials_needed"]] = evaluate([_resized(best, needed)], runs, fresh, workers)
    winner, baseline = evaluate([best, reference], runs, fresh, workers)
    trials = needed or total
    sittings = math.ceil(trials * wish.seconds_per_trial / 60 / (SITTING_MIN - ADAPTATION_MIN))
    return {
        "goal": wish.goal,
        "wanted_power": None if wish.goal == "hdi" else wish.power,
        "levels": list(best.levels),
        "shares": [round(count / total, 3) for count in best.trials],
        "trials": trials,
        "sittings": sittings,
        "hours": trials * wish.seconds_per_trial / 3600 + sittings * ADAPTATION_MIN / 60,
        **found,
        "winner": winner,
        "reference": baseline,
    }


def _candidate(reference: Design, wish: Wish, levels: Sequence[float], shares: Sequence[float]) -> Design:
    merged: dict[float, float] = {}
    for level, share in zip(levels, shares, strict=True):
        level = wish.reachable(min(max(float(f"{level:.3g}"), wish.lowest), wish.highest))
        merged[level] = merged.get(level, 0) + share / sum(shares)
    kept = sorted((level, share) for level, share in merged.items() if share >= 0.01)
    design = dataclasses.replace(
        reference, levels=tuple(level for level, _ in kept), trials=tuple(round(1000 * s) for _, s in kept)
    )
    return _resized(design, sum(reference.trials))


def _resized(design: Design, total: int) -> Design:
    edges = np.round(np.cumsum((0, *design.trials)) * total / sum(design.trials))
    return dataclasses.replace(design, trials=tuple(max(1, int(count)) for count in np.diff(edges)))


def approximate_trials(design: Design, power: float) -> float:
    """For the prior-free test, by the chi-square approximation."""
    large = _resized(design, 1_000_000)
    separation = nearest_without_single_photons(large)[1] / 1_000_000
    return float((special.ndtri(1 - SIGNIFICANT) + special.ndtri(power)) ** 2 / max(separation, 1e-15))


def _best_for_test(reference: Design, wish: Wish) -> Design:
    """From the best pair of levels on a grid, with a third level on offer."""

    def design(x: Sequence[float]) -> Design:
        return _candidate(reference, wish, np.exp(x[:3]).tolist(), special.softmax([0, *x[3:]]).tolist())

    def cost(x: Sequence[float]) -> float:
        return math.log(approximate_trials(design(x), wish.power))

    grid = np.linspace(math.log(wish.lowest), math.log(wish.highest), 8)
    starts = [
        [low, high, (low + high) / 2, share, -5.0]
        for low, high in itertools.combinations(grid, 2)
        for share in (-2.5, -1.5, 0.0)
    ]
    start = np.array(min(starts, key=cost))
    simplex = np.vstack([start, start + np.diag([0.3, -0.3, 0.5, 0.5, 2.0])])
    return design(minimize(cost, start, method="Nelder-Mead", options={"initial_simplex": simplex, "maxfev": 250}).x)


def _confirm_test(
    reference: Design, best: Design, wish: Wish, runs: int, seed: int, workers: Workers
) -> dict[str, Any]:
    approximate = {
        "winner": approximate_trials(best, wish.power),
        "reference": approximate_trials(reference, wish.power),
    }
    if approximate["winner"] > MAX_TEST_TRIALS:
        raise QdtError(
            f"No design within these levels reaches that power in {MAX_TEST_TRIALS:,} trials. "
            "Widen --range, or lower --power."
        )
    # The test is not quite its approximation, so the number is corrected by simulation, each time on fresh runs.
    trials, z_test = _rounded(approximate["winner"]), special.ndtri(1 - SIGNIFICANT)
    for attempt in range(CORRECTIONS + 1):
        power = rate(simulate([(_resized(best, trials), "test")], runs, seed + attempt * FRESH, workers)[0])
        if attempt == CORRECTIONS or (attempt and power["interval95"][1] >= wish.power):
            break
        reached = special.ndtri(sum(power["interval95"]) / 2)
        trials = _rounded(trials * ((z_test + special.ndtri(wish.power)) / max(z_test + reached, 1)) ** 2)
    winner = _resized(best, trials)
    blind_to_one = dataclasses.replace(winner, observer=nearest_without_single_photons(winner)[0])
    jobs: list[tuple[Design, Kind]] = [(blind_to_one, "test"), (_resized(reference, trials), "test")]
    false_alarms, reference_power = map(rate, simulate(jobs, runs, seed + FRESH, workers))
    test = {"power": power, "false_alarms": false_alarms, "reference_power": reference_power}
    return {"trials_needed": trials, "approximate_trials": approximate, "prior_free_test": test}


def _best_by_simulation(reference: Design, wish: Wish, runs: int, seed: int, workers: Workers) -> Design:
    """Every candidate gets a few runs, and the best few get many."""
    grid = np.geomspace(wish.lowest, wish.highest, 6).tolist()
    shapes = [([level], [1.0]) for level in grid]
    for low, high in itertools.combinations(grid, 2):
        shapes += [
            ([low, high], [0.8, 0.2]),
            ([low, high], [0.4, 0.6]),
            ([low, (low + high) / 2, high], [1.0, 1.0, 1.0]),
        ]
    designs = list(
        dict.fromkeys(_candidate(reference, wish, *shape) for shape in [*shapes, (reference.levels, reference.trials)])
    )
    kind: Kind = "ratio" if wish.goal == "success" else "merits"

    def cost(sums: Sums) -> float:
        # All runs count towards the HDI's length, or a design could win by having its wide intervals left out.
        return -sums["successes"] if wish.goal == "success" else float(mean_and_sd(sums, "all")[0]["value"])

    for stage, (stage_runs, kept) in enumerate([(max(10, runs // 5), 6), (2 * runs, 1)]):
        costs = [
            cost(sums) for sums in simulate([(design, kind) for design in designs], stage_runs, seed + stage, workers)
        ]
        designs = [designs[index] for index in np.argsort(costs, kind="stable")[:kept]]
    return designs[0]


def _trials_for_ratio(best: Design, wish: Wish, runs: int, seed: int, workers: Workers) -> int | None:
    """Doubles the trials until the power is reached, then interpolates. None if it levels off below."""
    trials, below = 625, (0.0, 0.0)
    while trials <= MAX_RATIO_TRIALS:
        power = rate(simulate([(_resized(best, trials), "ratio")], runs, seed, workers)[0])["value"]
        if power >= wish.power:
            return _rounded(below[0] + (trials - below[0]) * (wish.power - below[1]) / (power - below[1]))
        trials, below = 2 * trials, (trials, power)
    return None


def _rounded(trials: float) -> int:
    step = 10 ** max(1, math.floor(math.log10(max(trials, 1))) - 1)
    return int(math.ceil(trials / step) * step)
