"""The treatment's effect in all rows, and in the subgroups of the leading variables."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import special

from pyknock._threads import one_thread
from pyknock.conditional.basis import Basis, fit_bases
from pyknock.conditional.effects.design import Design
from pyknock.conditional.effects.estimates import estimate
from pyknock.conditional.treatment.prognosis import against_control
from pyknock.data import Response
from pyknock.data.features import stack_features, standardise
from pyknock.families.base import SingleIndex
from pyknock.families.clustered import with_sandwich
from pyknock.families.reading import family_of
from pyknock.study.problem import Problem

COLUMNS = ["variable", "subgroup", "arms", "n_rows", "effect", "lower", "upper", "se", "dof", "selected"]
_LEAST, _MOST = 5, 12  # The variables that get subgroups: those selected, and the next ones up to the first number.
_PARTS, _MOST_VALUES = 3, 5  # A number is cut into thirds, unless it has so few values.
_DIGITS = 2  # Of the distance between the cuts.
_LEAST_ROWS = 5  # Of each arm, and of cases in both together.


def subgroup_effects(
    problem: Problem, rows: np.ndarray, response: Response, pvalues: np.ndarray, selected: np.ndarray, confidence: float
) -> pd.DataFrame:
    """``pvalues`` are by group, and ``selected`` are positions in X. The rows of the overall effects come first.

    Each effect is that of a regression of y on the arm and the covariates, in the subgroup alone.
    """
    table, chosen = problem.table.take(rows), np.isin(problem.places, selected)
    ranked = np.argsort(pvalues[problem.groups], kind="stable")[: np.clip(chosen.sum(), _LEAST, _MOST)]
    ranked = ranked[pvalues[problem.groups[ranked]] < 1]
    subgroups = [("", "all rows", np.ones(len(rows), bool), False)]
    for k in ranked:
        column = table.subset(problem.candidates[[k]])
        parts = _subgroups(fit_bases(column)[0], column.values[:, 0])
        subgroups += [(column.names[0], name, inside, chosen[k]) for name, inside in parts]
    covariates = np.empty((0, len(rows)))
    if len(problem.adjusted):
        covariates = standardise(stack_features(table.subset(problem.adjusted))[0][0])
    ((_, outcome),), lines = family_of(response).comparisons(), []
    arms, pairs = [f"{name} vs {response.arms[0]}" for name in response.arms[1:]], against_control(outcome)
    with one_thread():
        for variable, name, inside, is_selected in subgroups:
            for label, (_, family, treated) in zip(arms, pairs, strict=True):
                kept = np.flatnonzero(inside[family.rows])
                figures = _effect(family, treated, kept, covariates, response.by_row.get("clusters"), confidence)
                lines.append([variable, name, label, len(kept), *figures, bool(is_selected)])
    return pd.DataFrame(lines, columns=COLUMNS)


def _subgroups(basis: Basis, x: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """Rows with a gap are in none."""
    seen = x[basis.seen(x)]
    if basis.levels is not None or len(np.unique(seen)) <= _MOST_VALUES:
        yield from ((basis.label(value), x == value) for value in np.unique(seen))
        return
    cuts = np.quantile(seen[seen < seen.max()], np.arange(1, _PARTS) / _PARTS, method="lower")
    scale = np.ptp(cuts) or np.abs(cuts[0]) or 1
    cuts = np.unique(cuts.round(max(_DIGITS - 1 - int(np.floor(np.log10(scale))), 0)))  # So that a label is exact.
    ends = [f"{cut:.15g}" if basis.column.levels is None else basis.label(cut) for cut in cuts]
    names = [f"up to {ends[0]}", *(f"{low} to {high}" for low, high in pairwise(ends)), f"above {ends[-1]}"]
    for name, (low, high) in zip(names, pairwise([-np.inf, *cuts, np.inf]), strict=True):
        yield name, (low < x) & (x <= high)


def _effect(
    family: SingleIndex,
    treated: np.ndarray,
    kept: np.ndarray,
    covariates: np.ndarray,
    clusters: np.ndarray | None,
    confidence: float,
) -> list[float]:
    """The effect, its interval, its standard error and their degrees of freedom, at these positions among the rows."""
    treated = treated[kept]
    if min(treated.sum(), np.sum(~treated)) < _LEAST_ROWS or (family := family.take(kept)).n_cases < _LEAST_ROWS:
        return [np.nan] * 5
    terms = np.vstack([np.ones(len(kept)), treated - treated.mean(), covariates[:, family.rows]])
    owners = np.where(np.arange(len(terms)) == 1, 0, -1)
    found = estimate(Design.of(family, terms), owners, with_sandwich(family.take(np.arange(len(kept))), clusters))
    effect, error, dof = found.fit.slopes[1], found.errors[1], found.dof[1]
    width = special.stdtrit(min(dof, 1e9), (1 + confidence) / 2) * error
    side = np.sign(found.likeliest.bias[1]) * found.likeliest.diverging[1]  # An arm without cases leaves one end open.
    return [effect, -np.inf if side < 0 else effect - width, np.inf if side > 0 else effect + width, error, dof]
