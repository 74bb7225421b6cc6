"""The distilled conditional randomisation test (Liu, Katsevich, Janson and Ramdas, 2022) of every variable.

1. Fit a sparse model of y, and refit it without each variable that it uses.
2. Adjust the variable's instruments for that model.
3. Score them against its residual. The law of the score is approximated, so no p-value is bounded by the draws.
4. Test again, without some rows, where a neighbour's gaps would bias the score.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyknock.conditional.adjustment import Adjustment, Ridge
from pyknock.conditional.carryover import under_independence, with_rivals
from pyknock.conditional.gaps import biased_rows
from pyknock.conditional.instruments import Instruments
from pyknock.conditional.leverage import ClusterAdjustment
from pyknock.conditional.outcome import WEAK_PRIOR, Model, Search, fit
from pyknock.conditional.score import Score, score_test
from pyknock.conditional.terms import Terms
from pyknock.families.base import SingleIndex
from pyknock.families.clustered import Clustered

_MAX_RIDGE_TERMS = 1200  # Beyond this, the cost of the ridge adjustment is out of all proportion.


def score_variables(
    family: SingleIndex,
    terms: Terms,
    instruments: Instruments,
    covariates: np.ndarray,
    clusters: np.ndarray | None,
    advance: Callable[[], None],
    independence: bool = False,
) -> dict[int, Score]:
    """Test each group that has instruments, given the others and the columns in ``covariates``."""
    forced = np.flatnonzero(terms.linear & (terms.rms > 0) & np.isin(terms.column, covariates))
    search = _search(family, terms, forced, clusters)
    tests = _GroupTests(under_independence(search) if independence else search, instruments)
    scores = {}
    for group in instruments.groups:
        scores[group] = tests.test(group)
        advance()
    strength = {group: float(np.linalg.norm(score.linear)) for group, score in scores.items()}
    left_out = biased_rows(terms, instruments.values, strength)
    for group, rows in left_out.items():
        scores[group] = tests.test(group, rows)
    return with_rivals(scores, tests.search, lambda other: _GroupTests(other, instruments).test, left_out)


def _search(family: SingleIndex, terms: Terms, forced: np.ndarray, clusters: np.ndarray | None) -> Search:
    """A first model shows the over-dispersion of counts and the correlation in clusters. Later ones allow for it."""
    search = Search(family, terms, forced)
    if (shaped := family.with_shape(search.model.eta)) is not family:
        family = shaped
        search = Search(family, terms, forced)
    if clusters is not None:
        # Taken as independent, the rows overfit what is constant in a cluster, and so hide its correlation.
        for eta in (search.empty.eta, None):
            search = Search(Clustered(family, clusters, search.model.eta if eta is None else eta), terms, forced)
    return search


class _GroupTests:
    def __init__(self, search: Search, instruments: Instruments) -> None:
        self.search, self.instruments = search, instruments
        self.family, self.terms = search.family, search.terms
        self.model = self.search.model
        others, groups = self.search.main_terms(self._ridge_terms())
        self.ridge = Ridge(others, groups[:, 0], self.family.size)
        self.adjustment = self._adjustment(self.model, self.model.terms)

    def test(self, group: int, left_out: np.ndarray | None = None) -> Score:
        terms, rows = self.terms, self.family.rows
        own = self.instruments.groups[group]
        instruments = self.instruments.values[own].astype(float)
        if left_out is not None:
            instruments[:, left_out] = 0
        instruments = instruments[:, rows]
        linear = terms.values[own[terms.linear[own]]][:, rows].astype(float)
        if not self.model.uses(group):
            return score_test(self.family, self.adjustment, instruments, linear, group)
        null = self.search.select(without=group)
        score = score_test(self.family, self._adjustment(null, null.terms), instruments, linear, group)
        if self.family.linear:
            return score
        # One step from zero falls short of a large effect, so the step is taken from the fitted slopes instead.
        fitted = fit(null.plus(linear, np.full((len(linear), 2), group)), self.family, WEAK_PRIOR)
        near = score_test(self.family, self._adjustment(fitted, null.terms), instruments[: len(linear)], linear, group)
        return replace(score, step=fitted.coefficients[len(null.terms) :] + near.step, error=near.error)

    def _adjustment(self, model: Model, controls: np.ndarray) -> Adjustment:
        if isinstance(self.family, Clustered):
            return ClusterAdjustment(self.family.working(model.eta), controls, self.ridge, self.family.members)
        return Adjustment(self.family.working(model.eta), controls, self.ridge)

    def _ridge_terms(self) -> np.ndarray:
        """All linear terms, and the curves of the variables in the model as far as the rows allow."""
        terms = self.terms
        usable = terms.rms > 0
        linear = np.flatnonzero(terms.linear & usable)
        curves = np.flatnonzero(~terms.linear & usable & np.isin(terms.group, self.model.groups))
        if len(linear) > _MAX_RIDGE_TERMS:
            return linear[:0]
        room = min(self.family.size / 5, _MAX_RIDGE_TERMS) - len(linear)
        return np.r_[linear, curves] if len(curves) <= room else linear
