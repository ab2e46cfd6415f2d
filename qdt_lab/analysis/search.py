"""The paper's search for n_max: raise it until the data say nothing about one more element."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from qdt_lab.analysis.engines import stan
from qdt_lab.analysis.priors import PAPER_N_MAX, PaperPrior
from qdt_lab.analysis.problem import Problem, stan_data
from qdt_lab.analysis.summaries import modes
from qdt_lab.physics.light import Floats

CHAINS, WARMUP, THIN = 3, 2500, 3  # for each multiplex
STAGE_ITERATIONS = (5000, 15000)
PAPER_MULTIPLEXES, PAPER_CUT_OFF = 7, 1.8
EXTRA_SHAPES = (2.5, 0.5)
QUANTILES = np.arange(1, 100) / 100


@dataclass(frozen=True)
class Search:
    prior: PaperPrior
    chains: stan.Chains  # of the last step, all multiplexes together
    report: dict[str, Any]


def c_statistic(first: Floats, second: Floats) -> Floats:
    """The mean over the standard deviation of all differences between two sets of (..., multiplexes, quantiles)."""
    pairs = first.shape[-2] * second.shape[-2]
    variance = (first.var(axis=-2) + second.var(axis=-2)) * pairs / (pairs - 1)
    return np.asarray((first.mean(axis=-2) - second.mean(axis=-2)) / np.sqrt(np.maximum(variance, 1e-300)))


def simulated_cut_off(multiplexes: int, rng: np.random.Generator, runs: int = 4000) -> float:
    """The 97.5% point of max |C| between two sets of prior chains. Their quantiles err as Brownian bridges."""
    walks = rng.standard_normal((runs, 2, multiplexes, len(QUANTILES) + 1), dtype=np.float32).cumsum(axis=-1)
    bridges = walks[..., :-1] - QUANTILES * walks[..., -1:]
    return float(np.quantile(np.abs(c_statistic(bridges[:, 0], bridges[:, 1])).max(axis=-1), 0.975))


def search(problem: Problem, outputs: list[str], announce: Callable[[str], None]) -> Search:
    settings, cells = problem.settings, problem.cells
    rng, count = np.random.default_rng([settings.seed, 3]), settings.multiplexes
    cut_off = PAPER_CUT_OFF if count == PAPER_MULTIPLEXES else simulated_cut_off(count, rng)
    n_max = min(max(PAPER_N_MAX[0], math.floor(round(cells.means.max(), 1)) + 1), PAPER_N_MAX[-1])
    # Given a number of draws, the last stage keeps that many a chain, and the rest shrinks in proportion.
    scale = 1.0 if settings.draws is None else settings.draws * THIN / (STAGE_ITERATIONS[-1] - WARMUP)
    stage, p_min, steps = 0, 0.0, []
    while True:
        announce(f"Trying n_max = {n_max}, stage {stage + 1}")
        prior, draws = PaperPrior(n_max), max(50, round(scale * (STAGE_ITERATIONS[stage] - WARMUP) / THIN))
        sampling = stan.Sampling(
            settings.engine, draws, int(rng.integers(2**31)), CHAINS * count, max(300, round(scale * WARMUP)), THIN
        )
        # The multiplexes share no parameter, so each is simply its own three chains.
        chains = stan.sample(
            "search", stan_data(cells, prior, n_max + 1) | {"p_min": p_min}, [*outputs, "extra"], sampling, retry=False
        )
        posterior = np.quantile(chains.values["extra"].reshape(count, -1), QUANTILES, axis=1).T
        before, again = np.moveaxis(
            np.quantile(rng.beta(*EXTRA_SHAPES, (2, count, CHAINS * draws)), QUANTILES, axis=2), 0, -1
        )
        c = np.abs(c_statistic(before, posterior))
        curves = {
            "c": c,
            "c_prior": np.abs(c_statistic(before, again)),
            "prior": before.mean(axis=0),
            "posterior": posterior.mean(axis=0),
        }
        steps.append(
            {"n_max": n_max, "stage": stage + 1, "p_min": p_min, "max_c": float(c.max())}
            | {k: v.round(4).tolist() for k, v in curves.items()}
        )
        settled = bool(c.max() < cut_off)
        if stage == 1 and (settled or n_max == PAPER_N_MAX[-1]):
            report = {
                "multiplexes": count,
                "cut_off": cut_off,
                "settled": settled,
                "quantiles": QUANTILES.tolist(),
                "steps": steps,
            }
            return Search(prior, dataclasses.replace(chains, values={k: chains.values[k] for k in outputs}), report)
        if settled or n_max == PAPER_N_MAX[-1]:
            stage = 1
        else:  # the paper writes mode(a_nmax), but p_min is on the p scale
            n_max, p_min = n_max + 1, float(modes(chains.flat("p")[:, -1:])[0])
