"""Runs a program from stan/ on the embedded engine or on CmdStan."""

import contextlib
import hashlib
import logging
import os
import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from qdt_lab.bundled import bundled_dir
from qdt_lab.cache import cache_dir
from qdt_lab.errors import QdtError
from qdt_lab.physics.light import Floats

ACCEPTANCE = (0.9, 0.98, 0.998)  # the sampler's target, raised as long as transitions diverge
MAX_DEPTH = 11


@dataclass(frozen=True)
class Sampling:
    engine: str
    draws: int
    seed: int
    chains: int = 4
    warmup: int = 350
    thin: int = 1


@dataclass(frozen=True)
class Chains:
    values: dict[str, Floats]  # (chains, draws, ...)
    diverging: Floats  # (chains, draws)

    def flat(self, name: str) -> Floats:
        values = self.values[name]
        return values.reshape(values.shape[0] * values.shape[1], *values.shape[2:])


def sample(program: str, data: dict[str, Any], names: Sequence[str], sampling: Sampling, retry: bool = True) -> Chains:
    run = _cmdstan if sampling.engine == "cmdstan" else _embedded
    for acceptance in ACCEPTANCE if retry else ACCEPTANCE[:1]:
        try:
            chains = run(program, data, names, sampling, acceptance)
        except (RuntimeError, ValueError) as error:
            raise QdtError(
                f"Stan could not fit the model to these data ({str(error)[-400:]}). Check the task and the photon "
                "numbers, or try --prior flexible."
            ) from error
        if not chains.diverging.any():
            break
    return chains


def convergence(draws: Floats) -> tuple[Floats, Floats]:
    """Bulk ESS and rank-normalised split R-hat of (chains, draws, columns), by Stan's own estimators."""
    import stanli

    names = [f"x{i}" for i in range(draws.shape[2])]
    summary = stanli.Fit(names, draws, None, MAX_DEPTH, 0).summary()
    return summary.ess_bulk, summary.r_hat


def _parallel_chains(sampling: Sampling) -> int:
    return min(sampling.chains, os.cpu_count() or 1)


def _embedded(
    program: str, data: dict[str, Any], names: Sequence[str], sampling: Sampling, acceptance: float
) -> Chains:
    import stanli

    fit = stanli.Model(stan_file=str(bundled_dir("stan") / f"{program}.stan"), data=data).sample(
        chains=sampling.chains,
        parallel_chains=_parallel_chains(sampling),
        seed=sampling.seed,
        warmup=sampling.warmup,
        samples=sampling.draws * sampling.thin,
        thin=sampling.thin,
        delta=acceptance,
        max_depth=MAX_DEPTH,
        refresh=0,
    )
    return Chains({name: fit.draws(name) for name in names}, fit["divergent__"].reshape(sampling.chains, -1))


def require_cmdstan() -> Any:
    try:
        import cmdstanpy

        cmdstanpy.cmdstan_path()
    except (ImportError, ValueError) as error:
        raise QdtError(
            f'CmdStan is not ready ({error}). In the qdt-lab folder run pip install ".[cmdstan]", then '
            "python -m cmdstanpy.install_cmdstan (it needs a C++ compiler), or set CMDSTAN to an installation of 2.35 "
            "or later. The default engine needs none of this."
        ) from error
    return cmdstanpy


def _cmdstan(program: str, data: dict[str, Any], names: Sequence[str], sampling: Sampling, acceptance: float) -> Chains:
    cmdstanpy = require_cmdstan()
    cmdstanpy.utils.get_logger().setLevel(logging.ERROR)
    model = cmdstanpy.CmdStanModel(exe_file=_executable(cmdstanpy, program))
    with tempfile.TemporaryDirectory() as scratch:
        fit = model.sample(
            data=data,
            chains=sampling.chains,
            parallel_chains=_parallel_chains(sampling),
            seed=sampling.seed,
            iter_warmup=sampling.warmup,
            iter_sampling=sampling.draws * sampling.thin,
            thin=sampling.thin,
            adapt_delta=acceptance,
            max_treedepth=MAX_DEPTH,
            sig_figs=12,
            output_dir=scratch,
            show_progress=False,
        )
        values = {name: fit.stan_variable(name) for name in names}
        by_chain = {name: np.reshape(value, (sampling.chains, -1, *value.shape[1:])) for name, value in values.items()}
        return Chains(by_chain, fit.method_variables()["divergent__"].T)


def _executable(cmdstanpy: Any, program: str) -> Path:
    """Compiled once for each version of the programs and each CmdStan, into the user's cache."""
    import filelock

    sources = bundled_dir("stan")
    digest = hashlib.sha256(cmdstanpy.cmdstan_path().encode())
    for path in sorted(sources.rglob("*.stan")):
        digest.update(path.read_bytes())
    folder = cache_dir("cmdstan") / digest.hexdigest()[:16]
    folder.mkdir(parents=True, exist_ok=True)
    executable = folder / (program + ".exe" * (os.name == "nt"))
    with filelock.FileLock(folder / "lock"), contextlib.redirect_stdout(None):
        if not executable.exists():
            shutil.copytree(sources, folder, dirs_exist_ok=True, copy_function=shutil.copyfile)
            cmdstanpy.compile_stan_file(folder / f"{program}.stan", stanc_options={"include-paths": [str(folder)]})
    return executable
