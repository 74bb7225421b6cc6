"""Running any kind of statistic on one draw of knockoffs."""

from __future__ import annotations

import inspect
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from pyknock._checks import check_choice, warn
from pyknock._random import small_seed
from pyknock._threads import one_thread
from pyknock.families import CLASSES
from pyknock.generators.base import KnockoffGenerator
from pyknock.multiplicity.threshold import threshold
from pyknock.statistics import STATISTICS, from_estimator, random_forest
from pyknock.statistics.estimator import EstimatorStatistic
from pyknock.statistics.plugin import MatrixStatistic, check_statistic
from pyknock.study.draws import draw_knockoffs
from pyknock.study.problem import Problem
from pyknock.study.simulation import Discoveries, Selects, Trial, singletons


@dataclass(frozen=True)
class Scorer:
    """A statistic in a uniform shape. ``reads_y`` is true for ours, which validate y and take a family."""

    function: Any
    name: str
    reads_y: bool

    def __call__(self, problem: Problem, knockoffs: np.ndarray, y: Any, family: str, seed: int) -> np.ndarray:
        """Return one W per group. ``y`` may be a `Response` only if the statistic ``reads_y``."""
        X, Xk = problem.pair(knockoffs)
        covariates = problem.table.subset(problem.adjusted) if len(problem.adjusted) else None
        options: dict[str, Any] = {"groups": problem.groups, "covariates": covariates, "random_state": seed}
        if family != "auto":
            options["family"] = family
        if self.reads_y:
            with one_thread():
                W = self.function(X, Xk, y, **options)
        elif isinstance(self.function, MatrixStatistic):
            W = self.function(X, Xk, y, **options)
        else:
            W = self._call_plain(problem, knockoffs, y, family, seed)
        W = check_statistic(W, len(problem.labels), self.name)
        # Whatever the statistic says, a copy or a constant is no evidence for a variable.
        differs = ((X.values != Xk.values) & ~np.isnan(X.values)).any(axis=0)
        varies = np.fmax.reduce(X.values) > np.fmin.reduce(X.values)
        W[np.bincount(problem.groups, differs) == 0] = 0.0
        return np.where(np.bincount(problem.groups, varies) == 0, np.minimum(W, 0), W)

    def family_for(self, family: str) -> str:
        """The family to read y by: the one asked for, or else the one that the statistic is bound to or needs."""
        bound = getattr(self.function, "keywords", {}).get("family", "auto") if self.reads_y else "auto"
        if "auto" not in (family, bound) and family != bound:
            raise ValueError(f"`family` is {family!r}, but the statistic is bound to {bound!r}. Give it once.")
        if family == bound == "auto" and isinstance(self.function, EstimatorStatistic) and self.function.classifies:
            return CLASSES
        return bound if family == "auto" else family

    @property
    def portable(self) -> bool:
        """Whether it can be sent to another process."""
        return getattr(self.function, "portable", True)

    @property
    def splits_on_stand_ins(self) -> bool:
        """Whether it is a forest that may try only some features at a split, or grow deep, as most do."""
        if getattr(self.function, "func", self.function) is random_forest:
            defaults = inspect.signature(random_forest).parameters
            options = {name: each.default for name, each in defaults.items()} | getattr(self.function, "keywords", {})
            tried, deep = options["max_features"], options["max_leaf_nodes"] > defaults["max_leaf_nodes"].default
            return deep or not (tried is None or (isinstance(tried, float) and tried == 1))
        return "forest" in self.name.lower()

    def for_choosing(self) -> Scorer:
        """The statistic by which to choose a generator. A foreign one may need an outcome that is not simulated."""
        return self if self.reads_y else make_scorer("lasso_coefdiff")

    def trial(self, problem: Problem, generator: KnockoffGenerator, *, fdr: float, offset: int = 1, **_: Any) -> Trial:
        """The knockoff filter with this statistic, as the `Method` of a simulation."""
        return partial(self._one_trial, problem, generator, fdr, offset)

    def _one_trial(
        self, problem: Problem, generator: KnockoffGenerator, fdr: float, offset: int, rng: np.random.Generator
    ) -> Selects:
        knockoffs = draw_knockoffs(problem, generator, rng)
        classifier = getattr(self.function, "classifies", False)

        def selects(y: np.ndarray) -> Discoveries:
            y = 1.0 * (y > np.median(y)) if classifier and len(np.unique(y)) > 2 else y
            W = self(problem, knockoffs, y, "auto", small_seed(rng))
            return singletons(threshold(W, fdr, offset) <= W)

        return selects

    def _call_plain(self, problem: Problem, knockoffs: np.ndarray, y: Any, family: str, seed: int) -> np.ndarray:
        table = problem.table
        values, knockoffs = _filled_alike(table.values, knockoffs)
        try:
            accepted = set(inspect.signature(self.function).parameters)
        except (TypeError, ValueError):  # Compiled functions have no signature.
            accepted = set()
        options: dict[str, Any] = {"random_state": seed} if "random_state" in accepted else {}
        if family != "auto" and "family" in accepted:
            options["family"] = family
        elif family != "auto":
            warn(f"The statistic {self.name} has no argument `family`, so {family!r} was only used to check y.")
        pair = table.restore(values), table.restore(knockoffs, table.can_hold(knockoffs))
        W = self.function(*pair, y, **options)
        if problem.grouped and np.size(W) == len(problem.labels) != len(table.columns):
            return check_statistic(W, len(problem.labels), self.name)
        return np.bincount(problem.groups, check_statistic(W, len(table.columns), self.name)[problem.candidates])


def make_scorer(statistic: Any) -> Scorer:
    if isinstance(statistic, str):
        return Scorer(STATISTICS[check_choice("statistic", statistic, STATISTICS)], statistic, True)
    if hasattr(statistic, "fit"):
        statistic = from_estimator(statistic)
    if isinstance(statistic, EstimatorStatistic):
        return Scorer(statistic, type(statistic.estimator).__name__, True)
    if not callable(statistic):
        raise TypeError(
            "`statistic` must be a name, a scikit-learn estimator or a function f(X, Xk, y), "
            f"not {type(statistic).__name__}."
        )
    inner = statistic.func if isinstance(statistic, partial) else statistic
    name = getattr(inner, "name", None) or getattr(inner, "__name__", type(inner).__name__)
    return Scorer(statistic, str(name), inner in STATISTICS.values())


def _filled_alike(values: np.ndarray, knockoffs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Copies with each gap at the median of the column and its knockoff together, a value that the column takes."""
    values, knockoffs = values.copy(), knockoffs.copy()
    for j in np.flatnonzero(np.isnan(values).any(axis=0)):
        gaps = np.isnan(values[:, j])
        pooled = np.r_[values[~gaps, j], knockoffs[~gaps, j]]
        values[gaps, j] = knockoffs[gaps, j] = np.quantile(pooled, 0.5, method="lower") if len(pooled) else 0.0
    return values, knockoffs
