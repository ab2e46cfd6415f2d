"""Checks on the data. Each is "ok", a "flag" (p < 0.01), or "not possible" with these data."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from qdt_lab.analysis.cells import Cells, group_codes, levels_of
from qdt_lab.analysis.evidence.monotone import Monotone
from qdt_lab.analysis.fit import Fit
from qdt_lab.analysis.problem import Problem
from qdt_lab.physics.light import Floats
from qdt_lab.physics.observers import Binomial, Threshold

Check = dict[str, Any]
FLAG_P = 0.01
MIN_TRIALS = 20
LEAK_SHARE, MISTIMED_SHARE, UNANSWERED_SHARE = 0.02, 0.02, 0.05


def _check(name: str, summary: str, p_value: float | None = None, flag: bool | None = None, **details: Any) -> Check:
    if flag is None and p_value is not None:
        flag = p_value < FLAG_P
    return {
        "name": name,
        "status": "not possible" if flag is None else "flag" if flag else "ok",
        "p_value": p_value,
        "summary": summary,
        **details,
    }


def _two_sided(z: float) -> float:
    return float(2 * special.ndtr(-abs(z)))


def _least(p_values: list[float]) -> float:
    """Bonferroni's bound on the smallest of several."""
    return min(1.0, min(p_values) * len(p_values))


def predictive_fit(fit: Fit, rng: np.random.Generator) -> Check:
    """How often data simulated from the posterior stray further from it than the real data do."""
    cells, every = fit.program.cells, max(1, len(fit.flat_seen) // 1000)
    chance = np.clip(fit.chains.flat("chance")[::every], 1e-9, 1 - 1e-9)
    varied = chance
    if "dispersion" in fit.chains.values:
        size = 1 / fit.chains.flat("dispersion")[::every, None] ** 2 - 1
        varied = rng.beta(size * chance, size * (1 - chance))
    expected, variance = cells.trials * chance, cells.trials * chance * (1 - chance)
    real, simulated = (
        ((counts - expected) ** 2 / variance).sum(axis=1)
        for counts in (cells.successes, rng.binomial(cells.trials, varied))
    )
    p_value = (int(np.sum(simulated >= real)) + 1) / (len(real) + 1)
    return _check(
        "posterior predictive fit",
        f"{p_value:.0%} of data sets simulated from the fit stray further from it than these data.",
        p_value,
    )


def _scatter(units: Cells, chance: Floats, parameters: int) -> tuple[float, int, float] | None:
    """Pearson's chi-square for each degree of freedom, the degrees of freedom, and the p-value."""
    variance = units.trials * chance * (1 - chance)
    usable = variance >= 1
    if (freedom := int(usable.sum()) - parameters) < 2:
        return None
    chi2 = float(np.sum((units.successes - units.trials * chance)[usable] ** 2 / variance[usable]))
    return chi2 / freedom, freedom, float(special.chdtrc(freedom, chi2))


def overdispersion(problem: Problem) -> Check:
    """Of each block's counts about the best monotone curve, so that a curve of the wrong shape is not taken for it."""
    model = Monotone(problem.cells)
    best = model.fit(model.successes)
    chance = (Monotone(problem.blocks).matrix @ best.shares)[: len(problem.blocks.trials)]
    if (found := _scatter(problem.blocks, chance, max(1, int(np.sum(best.shares > 1e-6)) - 1))) is None:
        return _check("overdispersion", "Too few blocks of trials to tell.")
    summary = (
        "About the best monotone curve, "
        f"counts vary {found[0]:.2f} times as much as binomial ones ({found[1]} degrees of freedom)."
    )
    return _check("overdispersion", summary, found[2], dispersion=found[0])


def observer_fit(problem: Problem, comparison: dict[str, Any]) -> Check:
    """The best of the named observers can still be a poor description."""
    best, units = next(row for row in comparison["observers"] if row["name"] == comparison["preferred"]), problem.blocks
    observer = Threshold(best["k"], best["eta"]) if "k" in best else Binomial(best.get("p1", 0.0))
    floor = (units.blank_yeses + 0.5) / (units.blanks + 1) if units.blanks else units.guess
    chance = floor + (1 - floor) * (units.rho @ observer.detection(np.arange(units.photons + 1)))
    if (found := _scatter(units, chance, len(best.keys() & {"p1", "k", "eta"}))) is None:
        return _check("named observer's fit", "Too few blocks of trials to tell.")
    summary = (
        f"About the best named observer ({best['name']}), counts vary {found[0]:.2f} times as much as binomial ones."
    )
    if found[2] < FLAG_P:
        summary += (
            " They are overdispersed about that curve: unless the overdispersion check agrees, its shape is at fault."
        )
    return _check("named observer's fit", summary, found[2], dispersion=found[0])


def interval_bias(problem: Problem) -> Check:
    """The rate of choosing the second interval, averaged over the targets so that their imbalance cancels."""
    frame, rows = problem.frame, list[dict[str, Any]]()
    if problem.task == "2ifc" and "target" in frame:
        chosen = frame.assign(second=frame["response"] == 2, subject=frame.get("subject", ""))
        table = chosen.groupby(["subject", "target"], observed=True)["second"].agg(["mean", "size"])
        for subject, own in table.groupby(level=0, observed=True):
            if len(own) == 2 and own["size"].sum() >= MIN_TRIALS:
                rate = float(own["mean"].mean())
                error = math.sqrt(float(((own["mean"] * (1 - own["mean"]) + 1 / own["size"]) / own["size"]).sum())) / 2
                p_value = _two_sided((rate - 0.5) / error)
                favours = None if p_value >= FLAG_P else "second" if rate > 0.5 else "first"
                rows.append({"subject": subject, "second_interval_rate": rate, "p_value": p_value, "favours": favours})
    if not rows:
        return _check("interval bias", "Needs each trial's target and response in a 2IFC task.")
    biased = [
        f"{r['subject'] or 'The subject'} favours the {r['favours']} interval ({r['second_interval_rate']:.1%} second)"
        for r in rows
        if r["favours"]
    ]
    summary = (
        "; ".join(biased) + ". Bias lowers accuracy, and cannot raise it above chance."
        if biased
        else "Neither interval is favoured."
    )
    return _check("interval bias", summary, _least([row["p_value"] for row in rows]), subjects=rows)


def blank_trials(problem: Problem) -> Check:
    blank = problem.frame[problem.frame["mean_photons"] == 0]
    trials, successes = int(blank["trials"].sum()), int(blank["successes"].sum())
    if problem.task == "yes-no":
        if not trials:
            return _check("false alarms", "There are no blank trials, so false alarms are taken to be nil.")
        return _check(
            "false alarms",
            f"Yes on {successes / trials:.1%} of {trials:,} blank trials; the fit allows for that.",
            flag=False,
        )
    if not trials:
        return _check("blank trials", "There are none. They are the only direct check for a cue.")
    p_value = min(1.0, 2 * float(special.bdtr(min(successes, trials - successes), trials, 0.5)))
    return _check(
        "blank trials", f"{successes / trials:.1%} of {trials:,} trials without light were answered correctly.", p_value
    )


class Trends:
    """Score tests of success against something else, within each subject and level."""

    def __init__(self, problem: Problem) -> None:
        self.lit = lit = problem.lit
        self.single = lit["trials"].max() == 1
        self._strata = group_codes(lit, "subject") * 12 + levels_of(lit)

    def z(self, values: "pd.Series[Any] | Floats | None", outcome: str = "successes") -> float | None:
        if values is None or not self.single or outcome not in self.lit:
            return None
        x, y = np.asarray(values, dtype=np.float64), self.lit[outcome].to_numpy(dtype=np.float64)
        known = np.isfinite(x) & np.isfinite(y)
        x, y, strata = x[known], y[known], self._strata[known]
        sizes = np.bincount(strata)
        x, y = (v - (np.bincount(strata, v) / np.maximum(sizes, 1))[strata] for v in (x, y))
        variance = float(np.sum(np.bincount(strata, x * x) * np.bincount(strata, y * y) / np.maximum(sizes - 1, 1)))
        return float(x @ y / math.sqrt(variance)) if len(x) >= MIN_TRIALS and variance > 1e-9 else None

    def check(self, name: str, needs: str, scores: dict[str, float | None]) -> Check:
        known = {what: z for what, z in scores.items() if z is not None}
        if not known:
            return _check(name, f"Needs {needs}.")
        summary = "; ".join(f"{what}: z = {z:+.1f}" for what, z in known.items())
        return _check(
            name, summary[0].upper() + summary[1:] + ".", _least([_two_sided(z) for z in known.values()]), z=known
        )


def trend_checks(problem: Problem) -> list[Check]:
    trends = Trends(problem)
    lit = trends.lit
    sittings = pd.Series(group_codes(lit, "source", "subject", "session"))
    within = trends.z(sittings.groupby(sittings).cumcount()) if sittings.max() > 0 else None
    gaps = np.log(lit["since_flash_s"]) if "since_flash_s" in lit else None
    previous = {
        "success after a success": trends.z(lit.get("previous_success")),
        "repeating the last response": trends.z(lit.get("previous_response"), "response"),
    }
    drift = {"success over the study": trends.z(np.arange(len(lit), dtype=np.float64)), "within sessions": within}
    return [
        trends.check("drift over time", "single trials in their order", drift),
        trends.check("previous trial", "single trials in their order", previous),
        trends.check(
            "time since the last flash",
            "the time of each trial",
            {"success against the logarithm of the time": trends.z(gaps)},
        ),
        _confidence(lit, trends),
    ]


def _confidence(lit: pd.DataFrame, trends: Trends) -> Check:
    if "confidence" not in lit or not 1 < lit["confidence"].nunique() <= 20:
        return _check("confidence", "Needs confidence ratings that vary, on a short scale.")
    table = lit.groupby("confidence")[["trials", "successes"]].sum()
    rows = [{"confidence": float(c), "trials": int(n), "rate": float(k / n)} for c, n, k in table.itertuples()]
    z = trends.z(lit["confidence"])
    summary = "; ".join(f"{row['rate']:.1%} at confidence {row['confidence']:g}" for row in rows) + "."
    # Success that rises with confidence is what seeing looks like; only a fall is a sign of trouble.
    return _check("confidence", summary, None if z is None else float(special.ndtr(z)), ratings=rows)


def rig_checks(problem: Problem) -> list[Check]:
    lit, checks = problem.lit, []
    if "leak_photons" in lit and lit["leak_photons"].notna().any():
        share = float((lit["leak_photons"] / lit["mean_photons"]).mean())
        summary = (
            f"Leakage adds {share:.2%} to a trial's light on average, spread over its intervals; "
            "the fit does not allow for it."
        )
        checks.append(_check("leakage", summary, flag=share > LEAK_SHARE, share=share))
    if "timing_ok" in lit:
        late = float((lit["timing_ok"] == 0).mean())
        checks.append(
            _check(
                "timing",
                f"{late:.2%} of trials missed the timing tolerance; --on-time-only leaves them out.",
                flag=late > MISTIMED_SHARE,
                share=late,
            )
        )
    if "unanswered_share" in lit:
        share = float(lit["unanswered_share"].mean())
        summary = (
            f"{share:.1%} of trials timed out or were answered early. "
            "Leaving them out biases the fit if that depends on seeing."
        )
        checks.append(_check("unanswered trials", summary, flag=share > UNANSWERED_SHARE, share=share))
    return checks
