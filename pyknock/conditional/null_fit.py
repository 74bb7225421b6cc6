"""A model of y that leaves a variable out, and that variable's test against it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pyknock.conditional.adjustment import INFORMATION_PER_LINE, Adjustment, Ridge
from pyknock.conditional.leverage import ClusterAdjustment
from pyknock.conditional.outcome import Model, fit
from pyknock.conditional.score import Score, score_test
from pyknock.families.base import MIN_CASES, SingleIndex
from pyknock.families.clustered import Clustered


@dataclass(frozen=True)
class Regressed:
    """Instruments from a regression on the other columns' lines, ``straight``, and on their curves too, ``curved``.

    ``n_trained`` is the number of rows that the generator could learn from.
    """

    straight: np.ndarray
    curved: np.ndarray
    n_trained: int

    def take(self, terms: np.ndarray) -> Regressed:
        return Regressed(self.straight[terms], self.curved[terms], self.n_trained)


@dataclass(frozen=True)
class Variable:
    """The tested ``terms`` x rows of a ``group``, and their ``instruments``. The first ``n_linear`` are linear.

    Until the test has weighed the two, the ``instruments`` are the generator's, and ``regressed`` has a regression's.
    """

    group: int
    terms: np.ndarray
    instruments: np.ndarray
    n_linear: int
    seen: np.ndarray
    regressed: Regressed | None = None

    def take(self, rows: np.ndarray | slice) -> Variable:
        return replace(self, terms=self.terms[:, rows], instruments=self.instruments[:, rows], seen=self.seen[rows])

    def with_instruments(self, instruments: np.ndarray) -> Variable:
        return replace(self, instruments=instruments, regressed=None)


@dataclass(frozen=True)
class NullFit:
    """The ``model`` and the ``ridge`` terms, in the rows of the ``family``. A `Variable` has all rows of the table."""

    family: SingleIndex
    model: Model
    ridge: Ridge

    @cached_property
    def adjustment(self) -> Adjustment:
        arguments = self.family.working(self.model.eta), self.model.terms, self.model.groups, self.ridge
        if isinstance(self.family, Clustered):
            return ClusterAdjustment(*arguments, self.family.members)
        return Adjustment(*arguments)

    def plus(self, terms: np.ndarray, groups: np.ndarray) -> NullFit:
        return replace(self, model=fit(self.model.plus(terms, groups), self.family))

    def without(self, left_out: np.ndarray) -> NullFit | None:
        """Refitted without these positions among its rows, unless too few cases are left."""
        kept = np.delete(np.arange(len(self.model.eta)), left_out)
        if len(kept) < MIN_CASES or (family := self.family.take(kept)).n_cases < MIN_CASES:
            return None
        model = replace(self.model, terms=self.model.terms[:, kept], eta=self.model.eta[kept])
        n_free = self.ridge.n_free if self.ridge.n_free * INFORMATION_PER_LINE <= family.size else 0
        ridge = replace(self.ridge, controls=self.ridge.controls[:, kept], n_free=n_free)
        return NullFit(family, fit(model, family), ridge)

    def score(self, variable: Variable) -> Score:
        own = variable.take(self.family.rows)
        return score_test(self.family, self.adjustment, own.instruments, own.terms[: own.n_linear], own.group)
