"""Draws of the paper's prior from where the data point, for data that ordinary draws of it hardly ever fit.

A Student t proposal is moved, step by step, from the prior to a tempered posterior. Its draws then get the exact
weight of prior over proposal, so a poor proposal costs effective size and not correctness.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from qdt_lab.analysis.priors import PaperPrior
from qdt_lab.physics.light import Floats

FREEDOM = 12
STEP_DRAWS, MAX_STEPS, STEP_EFFECTIVE = 3000, 25, 250
LIMIT = 7.0  # standard normal scores further out than this carry no mass that matters


def adapted_draws(
    prior: PaperPrior,
    first_range: tuple[float, float],
    log_target: Callable[[Floats], Floats],
    size: int,
    rng: np.random.Generator,
) -> tuple[Floats, Floats] | None:
    """Curves with p_1 in `first_range`, and the log of the prior mass that each stands for. None if it gets nowhere.

    `log_target` is the log likelihood of (draws, n_max) curves, widened as the caller wants.
    """
    factor: Floats = np.eye(prior.n_max + 2)
    mean, arrived = np.zeros(len(factor)), 0
    for _ in range(MAX_STEPS):
        scores, log_proposal = _student(mean, factor, STEP_DRAWS, rng)
        p, log_prior = _curves(prior, first_range, scores)
        weights, tempered = _temper(log_prior - log_proposal + log_target(p))
        mean = weights @ scores
        scatter = (scores - mean).T @ ((scores - mean) * weights[:, None])
        factor = np.asarray(np.linalg.cholesky(0.8 * scatter + 0.2 * factor @ factor.T))
        if (arrived := arrived + (not tempered)) == 3:
            break
    else:
        return None
    scores, log_proposal = _student(mean, factor, size, rng)
    p, log_prior = _curves(prior, first_range, scores)
    return p, log_prior - log_proposal - math.log(size)


def _temper(logs: Floats) -> tuple[Floats, bool]:
    """Normalised weights, flattened as far as it takes to leave enough of them to fit the next proposal."""
    power = 1.0
    while True:
        weights = np.exp(np.maximum(power * (logs - logs.max()), -50))
        weights /= weights.sum()
        if 1 / (weights @ weights) >= STEP_EFFECTIVE or power < 1e-12:
            return weights, power < 1
        power *= 0.7


def _student(mean: Floats, factor: Floats, size: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    dimensions = len(mean)
    unit = rng.standard_normal((size, dimensions)) * np.sqrt(FREEDOM / rng.chisquare(FREEDOM, (size, 1)))
    constant = (
        math.lgamma((FREEDOM + dimensions) / 2)
        - math.lgamma(FREEDOM / 2)
        - dimensions / 2 * math.log(FREEDOM * math.pi)
    )
    log_density = (
        constant
        - np.log(np.diag(factor)).sum()
        - (FREEDOM + dimensions) / 2 * np.log1p(np.einsum("ij,ij->i", unit, unit) / FREEDOM)
    )
    return mean + unit @ factor.T, log_density


def _curves(prior: PaperPrior, first_range: tuple[float, float], scores: Floats) -> tuple[Floats, Floats]:
    """Curves from scores, and the prior's log density in those scores.

    Standard normal scores would give sorted uniform draws and the shapes' own half-normals, so the density is the
    standard normal's times the beta densities times the share of sorted uniforms that start in the range.
    """
    m, inside = prior.n_max, np.clip(scores, -LIMIT, LIMIT)
    survivals = special.ndtr(-inside)
    excess = -special.ndtri(survivals[:, m:] / 2) * prior.shape_sd
    top, bottom = ((1 - end) ** m for end in first_range)
    survivals[:, 0] = bottom + (top - bottom) * survivals[:, 0]
    log_miss = np.minimum(np.cumsum(np.log(survivals[:, :m]) / np.arange(m, 0, -1), axis=1), -1e-300)
    p = -np.expm1(log_miss)
    log_beta = (
        excess[:, 0] * np.log(p).sum(axis=1) + excess[:, 1] * log_miss.sum(axis=1) - m * special.betaln(*(1 + excess.T))
    )
    log_normal = -np.einsum("ij,ij->i", scores, scores) / 2 - (m + 2) / 2 * math.log(2 * math.pi)
    return p, log_normal + log_beta + math.log(top - bottom)
