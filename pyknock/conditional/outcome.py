"""A sparse model of y, grown by forward selection among the columns' terms and their pairwise products.

It takes the noise out of each test. It also guards against errors in the generator: a test is biased only by what
both of them miss (Chernozhukov et al., 2018).
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pyknock.conditional.forward import Pool, entry_bar, stable_inverse
from pyknock.conditional.products import Products
from pyknock.conditional.terms import Terms
from pyknock.families.base import SingleIndex
from pyknock.families.working import Working

# Judgements. Too large a model costs power, and too small a one leaves more to the generator.
_INFORMATION_PER_TERM = 6
_MAX_TERMS = 200
_MAX_ROUNDS = 4
_SHORTLIST = 600
_LONGEST_STEP = 5.0  # In any row's linear predictor.
# The precision of a normal prior on each standardised coefficient, for outcomes other than Gaussian. A selected model
# is overfitted, and with few events would leave next to no weight in most rows. No effect comes from such a fit.
_PRIOR = 4.0


@dataclass(frozen=True)
class Model:
    """``terms`` x rows, of which the first is the constant, with a row of the ``groups`` that each is made from.

    The ``straight`` terms are the constant, the linear ones, and indicators of gaps.
    """

    terms: np.ndarray
    groups: np.ndarray
    coefficients: np.ndarray
    eta: np.ndarray
    straight: np.ndarray

    @classmethod
    def constant(cls, eta: np.ndarray) -> Model:
        return cls(np.ones((1, len(eta))), np.full((1, 2), -1), np.zeros(1), eta, np.ones(1, bool))

    def uses(self, group: int) -> bool:
        return bool((self.groups == group).any())

    def keeping(self, kept: np.ndarray) -> Model:
        """Without its other terms, and not yet refitted."""
        eta = self.eta - self.coefficients[~kept] @ self.terms[~kept]
        return Model(self.terms[kept], self.groups[kept], self.coefficients[kept], eta, self.straight[kept])

    def straight_part(self) -> Model:
        return self.keeping(self.straight)

    def without(self, group: int | None) -> Model:
        return self.keeping(~(self.groups == group).any(axis=1))

    def priors(self, family: SingleIndex, precision: float) -> np.ndarray:
        """The ``precision`` for each term. The constant has none, and nor has any term of least squares."""
        return np.where((self.groups[:, 0] < 0) | family.linear, 1e-8, precision)

    def plus(self, terms: np.ndarray, groups: np.ndarray, straight: np.ndarray | bool = False) -> Model:
        coefficients = np.r_[self.coefficients, np.zeros(len(terms))]
        width = max(self.groups.shape[1], groups.shape[1])
        padded = [np.pad(each, [(0, 0), (0, width - each.shape[1])], "edge") for each in (self.groups, groups)]
        straight = np.r_[self.straight, np.broadcast_to(straight, len(terms))]
        return Model(np.vstack([self.terms, terms]), np.vstack(padded), coefficients, self.eta, straight)


class Search:
    """Fits models of one outcome. ``forced`` terms, such as the covariates', are in every one.

    So are any ``given`` terms, which do not come from the table. They follow the constant.

    Attributes:
        model: The model that may use every column.
        pool: The terms that it was selected from.
        shaped: Which of those are curves or products.
    """

    def __init__(self, family: SingleIndex, terms: Terms, forced: np.ndarray, given: np.ndarray | None = None) -> None:
        self.family, self.terms = family, terms
        self.room = int(min(family.size / _INFORMATION_PER_TERM, _MAX_TERMS))
        start = Model.constant(family.start())
        start = start if given is None else start.plus(given, np.full((len(given), 2), -1), True)
        self.empty = self.model = fit(start.plus(*self.main_terms(forced), True), family)
        self.products = Products(terms, family.rows)
        self.marginal = self._promise(family.working(self.empty.eta))
        for turn in range(_MAX_ROUNDS):
            before = self.model.groups
            working = family.working(self.model.eta)
            if turn:  # Products are looked for once single terms have had their turn.
                self.products.screen(working, np.unique(self.model.groups))
            self.pool = self._pool(working)
            self.model = self.select()
            if turn and np.array_equal(np.unique(before, axis=0), np.unique(self.model.groups, axis=0)):
                break

    @property
    def is_full(self) -> bool:
        """Whether the model stopped at the greatest size of any model, though the rows would have allowed more."""
        return len(self.model.terms) - len(self.empty.terms) == _MAX_TERMS

    def main_terms(self, which: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """These terms in the outcome's rows, standardised, with their groups."""
        values = self.terms.standardised(which)[:, self.family.rows].astype(float, copy=False)
        return values, np.repeat(self.terms.group[which, None], 2, axis=1)

    def select(self, without: int | None = None) -> Model:
        """The model from all candidate terms, or ``without`` those of one group.

        It is selected afresh. Terms that were chosen beside the group would have fitted all noise but its own.
        """
        pool, chosen = self.pool, np.array(self.pool.select(self.room, without), dtype=int)
        model = self.empty.without(without).plus(pool.terms[chosen], pool.groups[chosen], ~self.shaped[chosen])
        return fit(model, self.family)

    def _promise(self, working: Working) -> np.ndarray:
        """The size of each term's correlation with the residual, up to a common factor."""
        residual = np.zeros(self.terms.values.shape[1], self.terms.values.dtype)
        residual[self.family.rows] = working.residual / (working.residual.std() + 1e-300)
        return np.abs(self.terms.values @ residual) / np.maximum(self.terms.rms, 1e-7)

    def _pool(self, working: Working) -> Pool:
        terms = self.terms
        which = np.flatnonzero(terms.rms > 0)
        if len(which) > _SHORTLIST:
            promise = np.maximum(self._promise(working), self.marginal / 2)
            promise[terms.linear] *= 2
            promise[np.isin(terms.group, self.model.groups)] *= 1e3
            which = np.sort(which[np.argsort(-promise[which], kind="stable")[:_SHORTLIST]])
        which = which[np.argsort(~terms.linear[which], kind="stable")]
        values, groups = self.main_terms(which)
        counts = np.where(terms.linear[which], terms.linear.sum(), len(terms.linear))
        self.shaped = np.r_[~(terms.linear | terms.gap)[which], np.ones(len(self.products.bars), bool)]
        return Pool(
            np.vstack([values, self.products.values]),
            np.vstack([groups, self.products.groups]),
            np.r_[entry_bar(counts), self.products.bars],
            self.empty.terms,
            working,
            working.residual + working.weigh(self.model.eta[None] - self.empty.eta)[0],
            self.family,
            int(terms.linear[which].sum()),
        )


def fit(model: Model, family: SingleIndex, precision: float = _PRIOR, close: float = 1e-4) -> Model:
    """Maximise the likelihood by Newton steps, each halved until it helps, until one gains less than ``close``."""
    prior = model.priors(family, precision)

    def objective(each: Model) -> float:
        return family.loss(each.eta) + float(prior @ each.coefficients**2) / 2

    inverse, left = np.zeros((len(prior), len(prior))), -np.inf
    for _ in range(1 if family.linear else 50):
        working = family.working(model.eta)
        gradient = model.terms @ working.residual - prior * model.coefficients
        if gradient @ inverse @ gradient > left / 10:  # The last curvature serves while it makes good progress.
            inverse = stable_inverse(working.gram(model.terms) + np.diag(prior))
        step = inverse @ gradient
        if (left := gradient @ step) < close and not family.linear:
            break
        # Estimating equations have no objective to check a step by, so it is only kept from being wild.
        shift, before = step @ model.terms, objective(model)
        longest = 1.0 if family.linear else min(1.0, _LONGEST_STEP / np.abs(shift).max())
        for length in longest * 0.5 ** np.arange(20):
            trial = replace(model, coefficients=model.coefficients + length * step, eta=model.eta + length * shift)
            if family.linear or not objective(trial) > before:
                model = trial
                break
        else:
            break
    return model
