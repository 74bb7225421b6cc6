"""A model of y that leaves a variable out, and that variable's test against it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pyknock.conditional.adjustment import Adjustment, Ridge
from pyknock.conditional.leverage import ClusterAdjustment
from pyknock.conditional.outcome import WEAK_PRIOR, Model, fit
from pyknock.conditional.score import Score, score_test
from pyknock.families.base import SingleIndex
from pyknock.families.clustered import Clustered

# A judgement: with fewer events than this, no approximation of a tail is worth printing.
MIN_CASES = 10


@dataclass(frozen=True)
class Variable:
    """The tested ``terms`` x rows of a ``group``, and their ``instruments``. The first ``n_linear`` are linear."""

    group: int
    terms: np.ndarray
    instruments: np.ndarray
    n_linear: int
    seen: np.ndarray

    def take(self, rows: np.ndarray | slice) -> Variable:
        return replace(self, terms=self.terms[:, rows], instruments=self.instruments[:, rows], seen=self.seen[rows])


@dataclass(frozen=True)
class NullFit:
    """The ``model`` and the ``ridge`` terms, in the rows of the ``family``. A `Variable` has all rows of the table."""

    family: SingleIndex
    model: Model
    ridge: Ridge

    @cached_property
    def adjustment(self) -> Adjustment:
        return self._adjustment(self.model.eta)

    def plus(self, terms: np.ndarray, groups: np.ndarray) -> NullFit:
        return replace(self, model=fit(self.model.plus(terms, groups), self.family))

    def without(self, left_out: np.ndarray) -> NullFit | None:
        """Refitted without these positions among its rows, unless too few cases are left."""
        kept = np.delete(np.arange(len(self.model.eta)), left_out)
        if len(kept) < MIN_CASES or (family := self.family.take(kept)).n_cases < MIN_CASES:
            return None
        model = replace(self.model, terms=self.model.terms[:, kept], eta=self.model.eta[kept])
        return NullFit(family, fit(model, family), replace(self.ridge, controls=self.ridge.controls[:, kept]))

    def score(self, variable: Variable) -> Score:
        own = variable.take(self.family.rows)
        return score_test(self.family, self.adjustment, own.instruments, own.terms[: own.n_linear], own.group)

    def with_large_effect(self, variable: Variable, score: Score) -> Score:
        """One step from zero falls short of a large effect, so the step is taken from the fitted slopes instead."""
        if self.family.linear:
            return score
        own, null = variable.take(self.family.rows), self.model
        linear = own.terms[: own.n_linear]
        fitted = fit(null.plus(linear, np.full((len(linear), 1), own.group)), self.family, WEAK_PRIOR)
        adjustment = self._adjustment(fitted.eta)
        near = score_test(self.family, adjustment, own.instruments[: len(linear)], linear, own.group)
        return replace(score, step=fitted.coefficients[len(null.terms) :] + near.step, error=near.error)

    def _adjustment(self, eta: np.ndarray) -> Adjustment:
        arguments = self.family.working(eta), self.model.terms, self.model.groups, self.ridge
        if isinstance(self.family, Clustered):
            return ClusterAdjustment(*arguments, self.family.members)
        return Adjustment(*arguments)
