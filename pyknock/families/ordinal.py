"""Ordered classes, by proportional odds (McCullagh, 1980): logit P(y <= k) = cut k - eta.

A row's likelihood is F(upper) x (1 - F(lower)) x (1 - exp(lower - upper)), where F is the logistic law, and upper and
lower are the cuts around its class less eta. The cuts are fitted afresh at each eta, so the likelihood is a profile.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, special

from pyknock._checks import listing, warn
from pyknock.data import Response
from pyknock.data.response import read_variable
from pyknock.families.base import COMMON_ARGUMENTS, Effect, SingleIndex
from pyknock.families.remembering import remembering_last
from pyknock.families.rows import RowLikelihood
from pyknock.families.variance import Noise, NullLaw, shrunken_dispersion
from pyknock.families.working import Working

_MOST_CLASSES = 101  # A scale from 0 to 100.
_STEPS, _CLOSE, _LONGEST_STEP = 60, 1e-10, 3.0  # Of Newton's method for the cuts.


@dataclass(frozen=True)
class OrdinalWorking(Working):
    """At the ``cuts``, which run from minus to plus infinity, for rows with these ``codes`` and ``prior`` weights.

    ``below`` holds F(lower) and F(upper) for each row, and ``inverse`` is that of the curvature in the finite cuts.
    """

    eta: np.ndarray
    codes: np.ndarray
    prior: np.ndarray
    cuts: np.ndarray
    below: np.ndarray
    inverse: np.ndarray

    @cached_property
    def densities(self) -> np.ndarray:
        return self.prior * self.below * (1 - self.below)

    @cached_property
    def cross(self) -> sparse.csr_array:
        """Finite cuts x rows: how each cut's score changes with each row's eta."""
        places = np.r_[self.codes, self.codes + 1], np.tile(np.arange(len(self.codes)), 2)
        return sparse.csr_array((self.densities.ravel(), places))[1:-1]

    @cached_property
    def variances(self) -> np.ndarray:
        """Each row's expected weight. The observed one is small just where the residual is large."""
        chances = np.diff(special.expit(self.cuts[:, None] - self.eta), axis=0)
        return self.prior * np.maximum(1 - np.sum(chances**3, axis=0), 1e-9) / 3

    def moves(self, terms: np.ndarray) -> np.ndarray:
        """Terms x finite cuts: how far each fitted cut follows each term."""
        return (self.cross @ terms.T).T @ self.inverse

    def at_rows(self, moves: np.ndarray) -> np.ndarray:
        """2 x terms x rows: the ``moves`` of each row's lower and upper cut."""
        padded = np.pad(moves, [(0, 0), (1, 1)])
        return np.array([padded[:, self.codes], padded[:, self.codes + 1]])

    def weigh(self, terms: np.ndarray) -> np.ndarray:
        return terms * self.weights - (self.cross.T @ self.moves(terms).T).T

    def gram(self, terms: np.ndarray) -> np.ndarray:
        cross = self.cross @ terms.T
        return super().gram(terms) - (cross.T @ self.inverse @ cross).astype(terms.dtype)

    def contributions(self, terms: np.ndarray, residual: np.ndarray) -> np.ndarray:
        lower, upper = self.at_rows(self.moves(terms))
        gap = _gap_slopes(self.cuts)[self.codes]
        through_cuts = upper * (1 - self.below[1] + gap) - lower * (self.below[0] + gap)
        shift = terms @ self.weights / self.weights.sum()
        return terms * self.residual + self.prior * through_cuts + (terms - shift[:, None]) * (residual - self.residual)


class HigherClass(Effect):
    def explain(self, classes: tuple[Any, ...]) -> str:
        return f"{self.meaning} a higher class of y, taken to be the same at every cut,"


class Ordinal(SingleIndex):
    """``codes`` number the classes that occur, and ``totals`` has the weight of each."""

    effect = HigherClass("odds ratio", "An odds ratio is that of", "the chance of a higher class of y")
    regression = "proportional-odds regression"
    takes = COMMON_ARGUMENTS
    categorical = rao = True
    row_by_row = False

    def __init__(self, response: Response) -> None:
        super().__init__(response)
        _, self.codes, counts = np.unique(response.values, return_inverse=True, return_counts=True)
        self.totals = np.bincount(self.codes, self.prior)
        self.n_cases = len(self.codes) - counts.max()
        self.size = min(2 * self.n_cases, len(self.codes))

    @classmethod
    def read(cls, y: Any, name: str) -> Response:
        variable = read_variable(y)
        classes = variable.classes()
        if variable.column.kind == "categorical":
            if not isinstance(pd.DataFrame(y).dtypes.iloc[0], pd.CategoricalDtype):
                raise ValueError(
                    f"y is text, so the order of {listing(classes)} is unknown. Make it an ordered factor, or give "
                    "numbers."
                )
            warn(f"y is a factor without an order. It is taken to rise as its levels do: {listing(classes, 20)}.")
        if len(classes) > _MOST_CLASSES:
            raise ValueError(
                f"y has {len(classes)} different values, and the ordinal family takes at most {_MOST_CLASSES}. "
                'Round it, or use `family="gaussian"`.'
            )
        return Response(np.searchsorted(variable.distinct, variable.values), name, classes)

    def start(self) -> np.ndarray:
        return np.zeros(len(self.codes))

    def loss(self, eta: np.ndarray) -> float:
        working = self.working(eta)
        lower, upper = working.cuts[[self.codes, self.codes + 1]] - working.eta
        rows = special.log_expit(upper) + special.log_expit(-lower)
        return float(-self.prior @ rows - self.totals @ np.log(-np.expm1(-np.diff(working.cuts))))

    def working(self, eta: np.ndarray) -> OrdinalWorking:
        return self._profile(eta)

    def null_law(self, working: Working, directions: np.ndarray, noise: np.ndarray, dof: float) -> NullLaw:
        assert isinstance(working, OrdinalWorking)
        variances, left = working.variances, working.weigh(directions) / working.weights
        dispersion = shrunken_dispersion(noise, variances, dof)
        return NullLaw(dispersion * (left * variances) @ left.T, np.inf, Noise.like(noise, variances))

    def firth_residual(self, working: Working, terms: np.ndarray, inverse: np.ndarray) -> np.ndarray:
        """Eta changes the curvature through the densities at the cuts, and through the cuts themselves."""
        assert isinstance(working, OrdinalWorking)
        moves = working.moves(terms)
        left, apart = terms - working.at_rows(moves), np.diff(np.pad(moves, [(0, 0), (1, 1)]), axis=1)
        rows = np.sum(inverse @ left * left, axis=1) * working.densities * (1 - 2 * working.below)
        gap = _gap_slopes(working.cuts)
        gaps = -self.totals * gap * (1 + gap) * (1 + 2 * gap) * np.sum(inverse @ apart * apart, axis=0)
        by_cut = self._by_cut(*rows) - np.diff(gaps)
        return (working.cross.T @ (working.inverse @ by_cut) - rows.sum(axis=0)) / 2

    def draw_rows(self, eta: np.ndarray, last: RowLikelihood | None, rng: np.random.Generator) -> RowLikelihood:
        """Draw each row's latent level between its cuts. A logistic density is a binomial one of 1 success in 2."""
        working, n = self.working(eta), len(eta)
        latent = eta + special.logit(np.clip(rng.uniform(*working.below), 1e-12, 1 - 1e-12))
        information = n * (1 - np.sum((self.totals / n) ** 3)) / 3
        return RowLikelihood(np.ones(n), np.full(n, 2.0), -latent, information)

    @remembering_last
    def _profile(self, eta: np.ndarray) -> OrdinalWorking:
        eta = eta + self.offset
        eta -= eta.mean()
        # The marginal logits are flatter than the conditional ones by about this factor (Zeger et al., 1988).
        cuts = special.logit(np.cumsum(self.totals)[:-1] / self.totals.sum()) * np.sqrt(1 + 0.346 * eta.var())
        cuts = np.r_[-np.inf, cuts, np.inf]
        for _ in range(_STEPS):
            below, gap = special.expit(cuts[[self.codes, self.codes + 1]] - eta), _gap_slopes(cuts)
            densities, links = self.prior * below * (1 - below), self.totals * gap * (1 + gap)
            score = self._by_cut(-self.prior * below[0], self.prior * (1 - below[1])) - np.diff(self.totals * gap)
            curvature = np.diag(self._by_cut(*densities) + links[:-1] + links[1:] + 1e-12)
            inverse = np.linalg.inv(curvature - np.diag(links[1:-1], 1) - np.diag(links[1:-1], -1))
            if (step := inverse @ score) @ score < _CLOSE:
                break
            # No step may close more than half of the distance between two cuts.
            closing = np.max(-2 * np.diff(step) / np.diff(cuts[1:-1]), initial=1)
            cuts[1:-1] += step / max(closing, np.abs(step).max() / _LONGEST_STEP)
        residual, weights = self.prior * (below.sum(axis=0) - 1), np.maximum(densities.sum(axis=0), 1e-12)
        # The step that was not taken makes the residuals sum to zero. A constant has no curvature to bear any less.
        residual += np.sum(densities * np.r_[0, step, 0][[self.codes, self.codes + 1]], axis=0)
        return OrdinalWorking(residual, weights, eta, self.codes, self.prior, cuts, below, inverse)

    def _by_cut(self, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        """For each finite cut, the sum of ``lower`` over the rows just above it and of ``upper`` over those below."""
        return np.bincount(self.codes, lower)[1:] + np.bincount(self.codes, upper)[:-1]


def _gap_slopes(cuts: np.ndarray) -> np.ndarray:
    """For each class, the derivative of log(1 - exp(-width)) in its width. It is 0 for the two open ones."""
    widths = np.diff(cuts)
    return np.exp(-widths) / -np.expm1(-widths)
