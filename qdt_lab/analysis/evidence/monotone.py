"""The best monotone curve, with no prior and no n_max.

Any monotone curve is a mixture of steps ("sees k photons or more", and "never sees"), and the chance of success is
linear in the mixture. Maximum likelihood is then a convex problem over a simplex, solved by Newton's method.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from qdt_lab.analysis.cells import Cells
from qdt_lab.physics.light import Floats

MAX_STEPS = 60
EDGE = 1e-12


@dataclass(frozen=True)
class Solution:
    log_likelihood: float
    shares: Floats  # of the steps, the one at 1 photon first
    chance: Floats


class Monotone:
    def __init__(self, cells: Cells) -> None:
        k = np.arange(1, cells.photons + 1)
        if len(k) > MAX_STEPS:  # among many photons, neighbouring steps look alike
            k = np.unique(np.round(np.geomspace(1, cells.photons, MAX_STEPS)).astype(np.int64))
        self.steps = k
        at_least = np.clip(1 - cells.rho.cumsum(axis=1)[:, k - 1], 0, 1)
        self.trials, self.successes = cells.trials.astype(np.float64), cells.successes.astype(np.float64)
        # Columns: each step, then "never". With blank trials, one more row for them and a column for "always".
        self.matrix = cells.guess + (1 - cells.guess) * np.pad(at_least, ((0, 0), (0, 1)))
        if cells.blanks:
            self.matrix = np.pad(np.pad(self.matrix, ((0, 1), (0, 0))), ((0, 0), (0, 1)), constant_values=1)
            self.trials, self.successes = (
                np.append(self.trials, cells.blanks),
                np.append(self.successes, cells.blank_yeses),
            )

    def curve(self, solution: Solution, n_max: int) -> Floats:
        """p_1..p_nmax, false alarms apart."""
        return np.asarray((np.arange(1, n_max + 1)[:, None] >= self.steps) @ solution.shares[: len(self.steps)])

    def fit(self, successes: Floats, first: float | None = None, start: Solution | None = None) -> Solution:
        """With `first`, the step at one photon is held at that size. `start` is any solution with the same `first`."""
        matrix = self.matrix if first is None else first * self.matrix[:, :1] + (1 - first) * self.matrix[:, 1:]
        failures = self.trials - successes
        shares = np.full(matrix.shape[1], 1 / matrix.shape[1])
        if start is not None:
            shares = 0.999 * (start.shares if first is None else start.shares[1:] / (1 - first)) + 0.001 * shares

        def value(chance: Floats) -> float:
            return float(successes @ np.log(chance + EDGE) + failures @ np.log(1 + EDGE - chance))

        system, target = np.ones((len(matrix) + 1, matrix.shape[1])), np.append(np.zeros(len(matrix)), 1)
        chance = matrix @ shares
        best = value(chance)
        for _ in range(200):
            up, down = successes / (chance + EDGE), failures / (1 + EDGE - chance)
            curvature = up / (chance + EDGE) + down / (1 + EDGE - chance)
            # Least squares on a simplex is the nearest point of a convex hull, which one NNLS call finds exactly.
            system[:-1] = (matrix - (chance + (up - down) / curvature)[:, None]) * np.sqrt(
                curvature / self.trials.sum()
            )[:, None]
            proposal = nnls(system, target, maxiter=50 * len(shares))[0]
            direction = proposal / proposal.sum() - shares
            move, step = matrix @ direction, 1.0
            slope = float((up - down) @ move)
            while (reached := value(np.clip(chance + step * move, 0, 1))) < best + 0.1 * step * slope and step > 1e-6:
                step /= 2
            if reached > best:
                shares, chance, best = shares + step * direction, np.clip(chance + step * move, 0, 1), reached
            if slope < 1e-4 or step <= 1e-6:
                break
        return Solution(best, shares if first is None else np.append(first, (1 - first) * shares), chance)
