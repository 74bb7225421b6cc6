"""FDR and power on outcomes simulated from the user's own X. No real y is involved."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np
import pandas as pd

from pyknock._checks import KnockoffWarning, warn
from pyknock._parallel import jobs_for, run_all
from pyknock._random import small_seed, stream
from pyknock.datasets import make_outcome
from pyknock.generators.base import KnockoffGenerator
from pyknock.study.problem import Problem

SCENARIOS = ("random", "positive", "nonlinear", "few", "bent", "pairs")
N_DRAWS = 20
Discoveries = list[np.ndarray]  # Disjoint sets of groups. Each claims to hold a true variable.
Selects = Callable[[np.ndarray], Discoveries]  # From y to what a method reports.
Trial = Callable[[np.random.Generator], Selects]  # One draw of whatever is random in a method.
_OUTCOMES_PER_DRAW = 2
_WORTHWHILE_POWER = 0.02


class Method(Protocol):
    """A way to select variables, as a simulation runs it."""

    def trial(
        self,
        problem: Problem,
        generator: Any,
        *,
        fdr: float,
        seed: int,
        n_jobs: int | None,
        **options: Any,
    ) -> Trial:
        """Do the work that all draws share. ``generator`` is fitted, if the method has one. ``options`` are its own."""


def singletons(selected: np.ndarray) -> Discoveries:
    """The discoveries of a method that says whether each group is ``selected``."""
    return list(np.flatnonzero(selected)[:, None])


def score(discoveries: Discoveries, true: np.ndarray) -> tuple[float, float]:
    """The share of the discoveries that hold none of the ``true`` groups, and the power.

    A true discovery of k groups adds 1/k to the count of those found, so that a vague set is worth little.
    """
    worth = [1 / len(each) for each in discoveries if np.isin(each, true).any()]
    return (len(discoveries) - len(worth)) / max(len(discoveries), 1), sum(worth) / max(len(true), 1)


def simulate(
    problem: Problem,
    generator: KnockoffGenerator | None,
    method: Method,
    *,
    fdr: float,
    seed: int,
    scenarios: Sequence[str] = SCENARIOS,
    n_draws: int = N_DRAWS,
    n_signals: int | None = None,
    size: float | None = None,
    n_jobs: int | None = None,
    **options: Any,
) -> pd.DataFrame:
    """One row per scenario, with standard errors across draws. ``options`` go to the ``method``."""
    planted = {"n_signals": n_signals, "size": size}
    seeds = [small_seed(stream(seed, f"calibration {draw}")) for draw in range(n_draws)]
    trial = method.trial(problem, generator, fdr=fdr, seed=seed, n_jobs=n_jobs, **options)
    n_jobs = jobs_for(n_jobs, method, generator)
    results = np.array(run_all(_one_draw, [(problem, trial, scenarios, planted, each) for each in seeds], n_jobs))
    mean, error = results.mean(axis=0), results.std(axis=0, ddof=1) / np.sqrt(n_draws)
    table = pd.DataFrame({"scenario": scenarios, "fdr": mean[:, 0], "fdr_se": error[:, 0]})
    return table.assign(power=mean[:, 1], power_se=error[:, 1], holds=mean[:, 0] <= fdr + 2 * error[:, 0])


def _one_draw(
    problem: Problem,
    trial: Trial,
    scenarios: Sequence[str],
    planted: dict[str, Any],
    seed: int,
) -> np.ndarray:
    rng = stream(seed, "calibration")
    selects = trial(rng)
    candidates = problem.table.subset(problem.candidates)
    results = np.empty((len(scenarios), _OUTCOMES_PER_DRAW, 2))
    for k, repeat in np.ndindex(results.shape[:2]):
        y, truth = make_outcome(candidates, scenarios[k], random_state=rng, **planted)
        results[k, repeat] = score(selects(y), np.unique(problem.groups[truth]))
    return results.mean(axis=1)


def choose_generator(
    problem: Problem, method: Method, fdr: float, seed: int, n_jobs: int | None, **options: Any
) -> tuple[KnockoffGenerator, pd.DataFrame]:
    """Return the most powerful candidate whose FDR holds in every scenario, and all candidates' results.

    The first candidate is the default, and another replaces it only for a gain that is more than noise.
    """
    table = problem.table
    names = ["vae", "catvae"]
    if not np.isnan(table.values).any() and all(c.levels is None and c.kind != "categorical" for c in table.columns):
        names += ["gaussian"] if len(table.columns) <= 3000 else []
    fitted: dict[str, KnockoffGenerator] = {}
    results = []
    for name in names:
        with warnings.catch_warnings():
            if fitted:
                warnings.simplefilter("ignore", KnockoffWarning)  # The first fit has said it all.
            fitted[name] = problem.fit(name, seed)
        result = simulate(problem, fitted[name], method, fdr=fdr, seed=seed, n_jobs=n_jobs, **options)
        results.append(result.assign(generator=name))
    all_results = pd.concat(results, ignore_index=True)
    summary = all_results.groupby("generator", sort=False).agg({"holds": "all", "power": "mean", "fdr": "max"})
    summary.loc[names[0], "power"] += _WORTHWHILE_POWER
    if summary.holds.any():
        best = summary.power[summary.holds].idxmax()
    else:
        best = summary.fdr.idxmin()
        warn(f"No generator held the FDR on outcomes simulated from X. Using {best!r}, at {summary.fdr[best]:.2f}.")
    return fitted[str(best)], all_results.assign(chosen=all_results.generator == best)
