"""Priors on the detection probabilities p_1..p_nmax: their data for Stan, their draws, and their mass near p_1 = 0."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from qdt_lab.physics.light import Floats

PAPER_N_MAX = range(3, 16)
FIRST_SD, WALK_SD, MAX_KNOTS = 0.5, 0.4, 24
SHAPE_RATE = 3.0


@dataclass(frozen=True)
class PaperPrior:
    """Sorted draws from beta(alpha, beta), with each shape 1 + |normal|; or, if `truncated`, normal(1, s) cut at 0."""

    n_max: int
    truncated: bool = False

    @property
    def shape_sd(self) -> Floats:
        m = self.n_max
        return np.array([1 / 2 + m / 2 - m**2 / 35, 12 - m / 1.8 - m**2 / 200])

    def stan_data(self) -> dict[str, Any]:
        return {"paper": 1, "shape_sd": self.shape_sd, "knots": 0, "walk": np.zeros((self.n_max, 1))}

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        shapes = self._shapes(rng.random((size, 2)))
        return np.sort(rng.beta(shapes[:, :1], shapes[:, 1:], (size, self.n_max)), axis=1)

    def draw_below(self, rng: np.random.Generator, size: int, edge: float) -> tuple[Floats, Floats]:
        """Curves with p_1 < edge, and weights whose sum estimates the prior's mass there.

        The smallest value is proposed near zero, and alpha near 1, where nearly all of that mass comes from.
        """
        if self.truncated:  # alpha can fall below 1, so ordinary draws land there often
            return _those_below(self.draw(rng, size), edge)
        excess, sd = rng.exponential(1 / SHAPE_RATE, size), self.shape_sd[0]
        alpha, beta = 1 + excess, self._shapes(rng.random((size, 2)))[:, 1]
        root = 1 - rng.random(size)
        first = edge * root**2
        others = np.sort(rng.beta(alpha[:, None], beta[:, None], (size, self.n_max - 1)), axis=1)
        log_shape = SHAPE_RATE * excess - (excess / sd) ** 2 / 2 + math.log(math.sqrt(2 / math.pi) / sd / SHAPE_RATE)
        log_density = excess * np.log(first) + (beta - 1) * np.log1p(-first) - special.betaln(alpha, beta)
        weights = self.n_max * np.exp(log_shape + log_density) * 2 * edge * root / size
        smallest = first < others[:, 0]
        return np.column_stack([first, others])[smallest], weights[smallest]

    def mass_below(self, limits: Floats) -> Floats:
        """P(p_1 < limit) for each limit, by quadrature over the two shapes."""
        nodes, weights = np.polynomial.legendre.leggauss(40)
        nodes, weights = (nodes + 1) / 2, weights / 2
        grid = np.stack(np.meshgrid(nodes**3, nodes, indexing="ij"), axis=-1).reshape(-1, 2)  # dense at small alpha
        alpha, beta = self._shapes(grid).T
        below = special.betainc(alpha, beta, np.minimum(limits, 1)[:, None])
        return np.asarray((1 - (1 - below) ** self.n_max) @ np.outer(3 * nodes**2 * weights, weights).ravel())

    def _shapes(self, uniforms: Floats) -> Floats:
        cut = special.ndtr(-1 / self.shape_sd) if self.truncated else 0.5
        return np.asarray(np.maximum(1 + self.shape_sd * special.ndtri(cut + (1 - cut) * uniforms), 1e-6))


@dataclass(frozen=True)
class FlexiblePrior:
    """The nth photon adds a hazard max(0, x_n)^2, and x is a random walk in log n.

    A constant x is the binomial observer, and an x that starts below zero is a threshold: p_1 is 0 half the time.
    """

    n_max: int

    @property
    def walk(self) -> Floats:
        """(n_max, knots): x from independent standard normals. Between knots it is a straight line."""
        n = np.arange(1, self.n_max + 1)
        knots = n if self.n_max <= MAX_KNOTS else np.unique(np.round(np.geomspace(1, self.n_max, MAX_KNOTS)))
        at_knots = np.tril(np.ones((len(knots), len(knots)))) * np.append(
            FIRST_SD, WALK_SD * np.sqrt(np.diff(np.log(knots)))
        )
        return np.stack([np.interp(n, knots, column) for column in at_knots.T], axis=1)

    def stan_data(self) -> dict[str, Any]:
        walk = self.walk
        return {"paper": 0, "shape_sd": np.ones(2), "knots": walk.shape[1], "walk": np.pad(walk, ((0, 0), (0, 1)))}

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        walk = self.walk
        return np.asarray(
            -np.expm1(-np.cumsum(np.maximum(rng.standard_normal((size, walk.shape[1])) @ walk.T, 0) ** 2, axis=1))
        )

    def draw_below(self, rng: np.random.Generator, size: int, edge: float) -> tuple[Floats, Floats]:
        return _those_below(self.draw(rng, size), edge)

    def mass_below(self, limits: Floats) -> Floats:
        return np.asarray(special.ndtr(np.sqrt(-np.log1p(-np.minimum(limits, 1 - 1e-16))) / FIRST_SD))


Prior = PaperPrior | FlexiblePrior


def _those_below(curves: Floats, edge: float) -> tuple[Floats, Floats]:
    below = curves[curves[:, 0] < edge]
    return below, np.full(len(below), 1 / len(curves))
