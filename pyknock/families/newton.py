"""A quick fit of any family with one linear predictor, close enough for score tests beside it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyknock.families.base import SingleIndex
from pyknock.families.working import Working

# Judgements, for terms of about unit variance.
_STEPS = 8
_RIDGE = 1e-2  # It allows for collinear terms and separation.
_CLOSE = 0.1  # The fit stops once the next step would gain less than this chi-squared.


class NewtonFit(NamedTuple):
    """The ``slopes``, their linear predictor ``eta``, the outcome near it, and the curvature with its ridge."""

    slopes: np.ndarray
    eta: np.ndarray
    working: Working
    gram: np.ndarray


def newton_fit(family: SingleIndex, terms: np.ndarray) -> NewtonFit:
    """Newton's method from ``family.start()``, for ``terms`` x rows that include the constant."""
    eta, slopes = family.start(), np.zeros(len(terms))
    for step in range(_STEPS + 1):
        working = family.working(eta)
        gram = working.gram(terms) + _RIDGE * np.eye(len(terms))
        score = terms @ working.residual - _RIDGE * slopes
        move = np.linalg.solve(gram, score)
        if step == _STEPS or (step and move @ score < _CLOSE * family.dispersion(working)):
            break
        loss = family.loss(eta)
        size = next((size for size in 0.5 ** np.arange(10) if family.loss(eta + size * move @ terms) < loss), 0)
        eta, slopes = eta + size * move @ terms, slopes + size * move
    return NewtonFit(slopes, eta, working, gram)
