"""Photon statistics of a source: rho_n at each mean photon number."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from qdt_lab.errors import QdtError
from qdt_lab.physics.photons import poisson_rho

Floats = NDArray[np.float64]
TABLE_REACH = 0.25  # how far from a table's row a mean may lie; the difference is taken as loss


class Light(Protocol):
    def rho(self, means: Floats, n_max: int) -> Floats:
        """Shape (len(means), n_max + 1)."""

    def require_possible(self, means: Floats) -> None:
        """Raise if the source cannot have these means."""


@dataclass(frozen=True)
class Poisson:
    def rho(self, means: Floats, n_max: int) -> Floats:
        return poisson_rho(means, n_max)

    def require_possible(self, means: Floats) -> None:
        """Any mean will do."""


@dataclass(frozen=True)
class Thermal:
    """One mode of thermal light: the Bose-Einstein distribution."""

    def rho(self, means: Floats, n_max: int) -> Floats:
        column = means[:, None]
        return np.asarray((column / (1 + column)) ** np.arange(n_max + 1) / (1 + column))

    def require_possible(self, means: Floats) -> None:
        """Any mean will do."""


@dataclass(frozen=True)
class Heralded:
    """One photon behind a loss, so that the mean is its chance of arriving; g2 sets how often two arrive."""

    g2: float = 0.0

    def rho(self, means: Floats, n_max: int) -> Floats:
        two = self.g2 * means**2 / 2
        return _fit(np.stack([1 - means + two, means - 2 * two, two], axis=1), n_max)

    def require_possible(self, means: Floats) -> None:
        if means.max() > 1:
            raise QdtError(
                f"A heralded source cannot give {means.max():g} photons on average. Give, as the mean photon number, "
                "the chance that the photon reaches the cornea."
            )


@dataclass(frozen=True)
class Tabulated:
    rows: Floats  # (settings, photon numbers from 0)

    def rho(self, means: Floats, n_max: int) -> Floats:
        chosen, ratios = self._nearest(means)
        return _fit(
            np.array(
                [self.rows[row] @ thinning(len(self.rows[0]) - 1, c) for row, c in zip(chosen, ratios, strict=True)]
            ),
            n_max,
        )

    def require_possible(self, means: Floats) -> None:
        lit = means[means > 0]
        if (far := np.abs(self._nearest(lit)[1] - 1) > TABLE_REACH).any():
            raise QdtError(f"The table of rho_n has no row with a mean near {lit[far][0]:g} photons. Add one.")

    def _nearest(self, means: Floats) -> tuple[NDArray[np.intp], Floats]:
        own = np.maximum(self.rows @ np.arange(self.rows.shape[1]), 1e-300)
        chosen = np.abs(means[:, None] - own).argmin(axis=1)
        return chosen, means / own[chosen]


def binomial_coefficients(n_max: int, k_max: int) -> Floats:
    return np.array([[float(math.comb(n, k)) for k in range(k_max + 1)] for n in range(n_max + 1)])


def thinning(n_max: int, transmission: float) -> Floats:
    """The chance that k of n photons pass, as [n, k]."""
    n, k = np.arange(n_max + 1)[:, None], np.arange(n_max + 1)
    return np.asarray(
        binomial_coefficients(n_max, n_max) * transmission**k * (1 - transmission) ** np.maximum(n - k, 0)
    )


def _fit(rho: Floats, n_max: int) -> Floats:
    """Cut or pad to n_max. A mean a little above a source's own, as a scale error asks for, can leave negatives."""
    rho = np.maximum(rho, 0)
    rho /= rho.sum(axis=1, keepdims=True)
    return np.pad(rho, ((0, 0), (0, max(0, n_max + 1 - rho.shape[1]))))[:, : n_max + 1]
