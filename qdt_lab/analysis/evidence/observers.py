"""A comparison of named observers by their marginal likelihoods."""

import math
from typing import Any

import numpy as np
from scipy import special

from qdt_lab.analysis.cells import Cells
from qdt_lab.physics.light import Floats

THRESHOLDS = range(2, 13)  # absorbed photons, equally likely
LEAST_EFFICIENCY = 1e-3  # the chance that a photon counts is log-uniform from here to 1, for every observer
NODES = 65


def compare_observers(cells: Cells) -> dict[str, Any]:
    """The blind, binomial and threshold observers start as equally likely."""
    blind = float(_log_likelihood(cells, np.ones((1, len(cells.trials))))[0])
    binomial, p1 = _marginal(cells, 1)
    by_k = {k: _marginal(cells, k) for k in THRESHOLDS}
    logs_k = np.array([log for log, _ in by_k.values()])
    logs = np.array([blind, binomial, special.logsumexp(logs_k) - math.log(len(by_k))])
    best_k = THRESHOLDS[int(logs_k.argmax())]
    details: list[dict[str, Any]] = [{}, {"p1": p1}, {"k": best_k, "eta": by_k[best_k][1]}]
    return {
        "preferred": ("blind", "binomial", "threshold")[int(logs.argmax())],
        "observers": [
            {
                "name": name,
                "probability": float(chance),
                "db_against_binomial": float(10 * (log - binomial) / math.log(10)),
            }
            | detail
            for name, chance, log, detail in zip(
                ("blind", "binomial", "threshold"), special.softmax(logs), logs, details, strict=True
            )
        ],
        "thresholds": [
            {"k": k, "probability": float(chance)} for k, chance in zip(by_k, special.softmax(logs_k), strict=True)
        ],
    }


def _marginal(cells: Cells, k: int) -> tuple[float, float]:
    """The log marginal likelihood of needing k absorbed photons, and the likeliest efficiency."""
    n = np.arange(k, cells.photons + 1)
    low, high = math.log(LEAST_EFFICIENCY), 0.0
    for _ in range(6):  # the grid closes in until it resolves the peak
        nodes = np.linspace(low, high, NODES)
        miss = cells.rho[:, :k].sum(axis=1) + special.bdtr(k - 1, n, np.exp(nodes)[:, None]) @ cells.rho[:, k:].T
        logs = _log_likelihood(cells, miss)
        heavy = np.flatnonzero(logs > logs.max() - 15)
        if len(heavy) > NODES // 4:
            break
        low, high = nodes[max(heavy[0] - 1, 0)], nodes[min(heavy[-1] + 1, NODES - 1)]
    area = np.trapezoid(np.exp(logs - logs.max()), nodes) / -math.log(LEAST_EFFICIENCY)
    return float(logs.max() + math.log(area)), math.exp(nodes[logs.argmax()])


def _log_likelihood(cells: Cells, miss: Floats) -> Floats:
    """For (observers, cells). False alarms, where there are blanks, are integrated out under a flat prior."""
    yeses, noes = cells.successes.sum() + cells.blank_yeses, cells.trials - cells.successes
    floors, log_prior = np.array([cells.guess]), np.zeros(1)
    if cells.blanks:  # a grid that is even in the arcsine, from 0 to past what the blanks or the pooled trials allow
        rate = max(cells.blank_yeses / cells.blanks, min(yeses / (cells.trials.sum() + cells.blanks), 1))
        spread = 4 / math.sqrt(cells.blanks)
        start = max(0.0, math.asin(math.sqrt(min(cells.blank_yeses / cells.blanks, rate))) - spread)
        edges = np.sin(np.linspace(start, min(math.asin(math.sqrt(rate)) + spread, math.pi / 2), 201)) ** 2
        floors = (edges[1:] + edges[:-1]) / 2
        log_prior = (
            np.log(np.diff(edges))
            + cells.blank_yeses * np.log(floors)
            + (cells.blanks - cells.blank_yeses) * np.log1p(-floors)
        )
    fail = np.clip((1 - floors[:, None, None]) * miss, 1e-15, 1 - 1e-15)
    return np.asarray(
        special.logsumexp(np.log1p(-fail) @ cells.successes + np.log(fail) @ noes + log_prior[:, None], axis=0)
    )
