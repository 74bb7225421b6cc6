"""A model of y from a few known columns, with the curves and products of them that y shows."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy import stats

from pyknock.data.features import legendre, standardise
from pyknock.families.base import SingleIndex
from pyknock.families.newton import NewtonFit, newton_fit
from pyknock.families.working import Working

# Judgements. A needless term costs one degree of freedom, and a missing one can pass for a signal, so the bar is low.
_ENTRY = 3.0  # The chi-squared that a term must gain.
_INFORMATION_PER_TERM, _MAX_TERMS = 4, 80
_MAX_CURVED = 20  # The features that get curves and products: those most tied to y. It bounds the cost.
_DEGREES = (1, 2, 3, 4, 5, 6)
_QUANTILES = np.linspace(0, 1, 9)[1:-1]  # Where a step is always tried.
_ROUNDS = 4
_COLLINEAR = 1e-6  # The share of its variance below which a term is taken to be in the model already.


@dataclass(frozen=True)
class Baseline:
    """The ``fit`` of a ``family`` to ``terms`` x its rows."""

    family: SingleIndex
    terms: np.ndarray
    fit: NewtonFit

    def left_of(self, terms: np.ndarray) -> np.ndarray:
        """What the model's terms leave of these, in least squares under its curvature."""
        cross = self.fit.working.weigh(terms) @ self.terms.T
        return terms - np.linalg.solve(self.fit.gram, cross.T).T @ self.terms


def fit_baseline(family: SingleIndex, features: np.ndarray) -> Baseline:
    """Every one of the ``features`` x the family's rows has a line. Further terms join by forward selection."""
    features = standardise(features.copy())
    terms = np.vstack([np.ones(features.shape[1]), features])
    model = Baseline(family, terms, newton_fit(family, terms))
    if not len(features):
        return model
    null = family.null_residual()
    ties = np.hypot(features @ null, standardise(np.abs(features)) @ null)
    curved = features[np.argsort(-ties, kind="stable")[:_MAX_CURVED]]
    smooth = _smooth_shapes(curved)
    most = len(terms) + int(min(family.size / _INFORMATION_PER_TERM, _MAX_TERMS))
    for _ in range(_ROUNDS):
        working = model.fit.working
        shapes = np.vstack([smooth, *(_steps(x, working.residual) for x in curved)])
        chosen = _forward(model.left_of(shapes), working, family.dispersion(working), most - len(model.terms))
        if not chosen:
            break
        terms = np.vstack([model.terms, shapes[chosen]])
        model = Baseline(family, terms, newton_fit(family, terms))
    return model


def _smooth_shapes(features: np.ndarray) -> np.ndarray:
    """Squares, products, cubes and curves of the rank."""
    shapes = [a * b for a, b in combinations_with_replacement(features, 2)]
    for x in features:
        if len(np.unique(x)) > 2:
            shapes += [x**3, *legendre(2 * stats.rankdata(x) / len(x) - 1, _DEGREES)]
    return standardise(np.array(shapes))


def _steps(x: np.ndarray, residual: np.ndarray) -> np.ndarray:
    """Steps in x. A jump that the model misses shows as a peak of the cumulative residual, so those are tried too."""
    distinct, codes = np.unique(x, return_inverse=True)
    sums = np.cumsum(np.bincount(codes, residual))
    cuts = np.r_[np.quantile(x, _QUANTILES, method="lower"), distinct[[sums.argmin(), sums.argmax()]]]
    return standardise(1.0 * (x > np.unique(cuts)[:, None]))


def _forward(terms: np.ndarray, working: Working, dispersion: float, room: int) -> list[int]:
    """Choose the term with the largest score, take it out of the others, and repeat."""
    gram, scores = working.gram(terms), terms @ working.residual
    least = _COLLINEAR * working.weights.sum()
    chosen: list[int] = []
    while len(chosen) < room:
        left = np.diag(gram)
        gains = np.where(left > least, scores**2 / np.maximum(left, least), 0)
        if gains[best := int(gains.argmax())] <= _ENTRY * dispersion:
            break
        chosen.append(best)
        slopes = gram[best] / left[best]
        scores, gram = scores - slopes * scores[best], gram - np.outer(slopes, gram[best])
    return chosen
