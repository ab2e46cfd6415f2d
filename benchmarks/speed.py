"""Reconstruction and planning, against the paper's last-stage fit in the same run. Needs a POSIX system.

python -m benchmarks.speed [RUNS ...]      (runs a point of the paper's sweeps; by default 100 and 1000)
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from qdt_lab.analysis.planning.merits import evaluate
from qdt_lab.analysis.planning.study import DesignTable
from qdt_lab.analysis.planning.workers import Workers
from qdt_lab.physics.photons import poisson_rho

CASE_A = pd.DataFrame({"mean_photons": [1, 1.5, 2, 2.5, 3], "trials": 1000, "correct": [531, 529, 552, 549, 575]})
PROGRAM = Path(__file__).with_name("last_stage.stan")
R_SCRIPT = """
arguments <- commandArgs(TRUE)
model <- rstan::stan_model(arguments[1], boost_lib = "/usr/include")
spent <- system.time(rstan::sampling(model, jsonlite::fromJSON(arguments[2]), chains = 3, iter = 15000, warmup = 2500,
                                     thin = 3, cores = 1, seed = 1, refresh = 0))
cat("\\n", spent[["user.self"]] + spent[["sys.self"]])
"""


@dataclass(frozen=True)
class Cost:
    wall_s: float
    peak_mb: float  # of the largest single process
    output: str


def last_stage_cpu_s(folder: Path) -> tuple[float, str]:
    """Seven multiplexes of three chains of 15,000, on case A with n_max = 8. Compiling is not counted."""
    rho = poisson_rho(CASE_A["mean_photons"], 9).tolist()
    data = {
        "D": 5,
        "m": 8,
        "K": 7,
        "trials": CASE_A["trials"].tolist(),
        "correct": CASE_A["correct"].tolist(),
        "rho": rho,
        "p_min": 0.3,
    }
    (folder / "data.json").write_text(json.dumps(data))
    (folder / "fit.R").write_text(R_SCRIPT)
    if shutil.which("Rscript"):
        done = subprocess.run(
            ["Rscript", folder / "fit.R", PROGRAM, folder / "data.json"], capture_output=True, text=True
        )
        if done.returncode == 0:
            return float(done.stdout.split()[-1]), "RStan"
    import stanli

    model, start = stanli.Model(stan_file=str(PROGRAM), data=data), time.process_time()
    model.sample(chains=3, warmup=2500, samples=12500, thin=3, seed=1, refresh=0, parallel_chains=1)
    return time.process_time() - start, "the embedded engine, since RStan is absent or did not run"


def command(*arguments: object) -> Cost:
    """Through a small go-between, since a child starts with its parent's memory on its account."""
    between = "import os, sys; print(os.wait4(os.spawnv(os.P_NOWAIT, sys.argv[1], sys.argv[1:]), 0)[2].ru_maxrss)"
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", between, sys.executable, "-m", "qdt_lab", *map(str, arguments)],
        capture_output=True,
        text=True,
    )
    output, _, peak = done.stdout.rstrip().rpartition("\n")
    if not output:
        raise RuntimeError(done.stderr)
    return Cost(time.perf_counter() - start, int(peak) / (2**20 if sys.platform == "darwin" else 1024), output)


def typical(*arguments: object) -> Cost:
    return sorted((command(*arguments) for _ in range(3)), key=lambda cost: cost.wall_s)[1]


def many_trials(path: Path) -> Path:
    rng, size = np.random.default_rng(1), 500_000
    means = rng.choice([1, 1.75, 2.5, 3.25, 4], size) * rng.normal(1, 0.02, size)
    target, right = rng.integers(1, 3, size), rng.random(size) < 1 - np.exp(-0.05 * means) / 2
    table = {
        "mean_photons": means.round(4),
        "target": target,
        "response": np.where(right, target, 3 - target),
        "correct": right.astype(int),
    }
    pd.DataFrame(table).to_csv(path, index=False)
    return path


def main(folder: Path) -> None:
    baseline_s, engine = last_stage_cpu_s(folder)
    print(f"baseline: the paper's last-stage fit takes {baseline_s:.1f} CPU s on {engine} ({os.cpu_count()} cores)")
    CASE_A.to_csv(folder / "a.csv", index=False)
    small, large = (
        typical("reconstruct", path, "--json") for path in (folder / "a.csv", many_trials(folder / "many.csv"))
    )
    for name, cost in (("case A", small), ("500,000 single trials", large)):
        ess = json.loads(cost.output)["diagnostics"]["ess_a1"]
        print(
            f"{name}: {cost.wall_s:.2f} s, 1/{baseline_s / cost.wall_s:.0f} of the baseline, "
            f"{cost.wall_s / small.wall_s:.2f} of case A; {cost.peak_mb:.0f} MB, ESS {ess:.0f}"
        )

    start, runs = time.process_time(), 2000
    with Workers(processes=1) as workers:
        evaluate([DesignTable().design()], runs, 1, workers, false_alarms=False)
    each_s = (time.process_time() - start) / runs
    print(
        f"a simulated experiment with all four figures of merit: {1000 * each_s:.2f} CPU ms, "
        f"1/{baseline_s / each_s:.0f} of the baseline"
    )
    for runs in map(int, sys.argv[1:] or (100, 1000)):
        cost = command("plan", "paper", "--runs", runs, "--out", folder / f"sweeps{runs}")
        print(
            f"the paper's sweeps at {runs} runs a point: {cost.wall_s:.0f} s ({cost.wall_s / baseline_s:.1f} "
            f"baselines), largest process {cost.peak_mb:.0f} MB"
        )
    for name, cost in (("demo", command("demo", "--out", folder / "demo")), ("--help", typical("--help"))):
        print(f"{name}: {cost.wall_s:.2f} s, {cost.wall_s / baseline_s:.3f} of the baseline")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
