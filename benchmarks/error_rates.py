"""How often each answer claims single photons, for subjects who see them and for subjects who do not.

python -m benchmarks.error_rates
"""

import dataclasses

from qdt_lab.analysis.planning.design import Design, rivals
from qdt_lab.analysis.planning.merits import evaluate, rate, simulate
from qdt_lab.analysis.planning.optimise import Wish, optimise
from qdt_lab.analysis.planning.study import DesignTable
from qdt_lab.analysis.planning.workers import Workers
from qdt_lab.physics.observers import Binomial, Observer, Threshold

PAPER = DesignTable().design()
RUNS = 4000


def without_single_photons() -> dict[str, Observer]:
    alike = rivals(PAPER)
    named = ("the same, but blind to one photon", "the nearest monotone subject with p_1 = 0")
    return {"blind": Binomial(0), "threshold:2:0.25": Threshold(2, 0.25), **{name: alike[name] for name in named}}


def seen_by(observer: Observer) -> Design:
    return dataclasses.replace(PAPER, observer=observer)


if __name__ == "__main__":
    subjects: dict[str, Observer] = {str(Binomial(p1)): Binomial(p1) for p1 in (0.1, 0.05, 0.03)}
    with Workers() as workers:
        for name, observer in (subjects | without_single_photons()).items():
            ratio, test = (
                rate(sums)
                for sums in simulate([(seen_by(observer), "ratio"), (seen_by(observer), "test")], RUNS, 1, workers)
            )
            print(
                f"{name}: r < -5 dB in {ratio['value']:.3f}, "
                f"prior-free test rejects in {test['value']:.3f} of {RUNS} runs"
            )
        totals = (5000, 10_000, 30_000)
        points = evaluate(
            [DesignTable(trials=total).design() for total in totals], 1000, 1, workers, false_alarms=False
        )
        for total, point in zip(totals, points, strict=True):
            print(
                f"{total} trials: mean HDI length {point['mean_hdi95_length']:.4f}, "
                f"success {point['success_probability']:.3f}"
            )
        found = optimise(PAPER, Wish("prior-free", 0.3, 4.0), 1000, 1, workers)
        print(
            {
                key: found[key]
                for key in ("levels", "shares", "trials", "hours", "approximate_trials", "prior_free_test")
            }
        )
        for factor in (5, 10):
            [sums] = simulate([(DesignTable(trials=factor * found["trials"]).design(), "test")], 1000, 2, workers)
            print(f"the paper's levels with {factor} times as many trials: power {rate(sums)['value']:.3f}")
