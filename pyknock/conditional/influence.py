"""The few rows on which a score rests, if it does."""

from __future__ import annotations

from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy import special

from pyknock.conditional.adjustment import Adjustment
from pyknock.conditional.score import Score

# How far 1, 2, 3 or 4 rows must move a score, in standard errors of the other rows. One for each row is the usual
# limit for DFBETAS. Three or four must be further out, and a column that differs in five rows is tested like any other.
_LIMITS = (1.0, 2.0, 9.0, 16.0)
_EACH = 0.5  # What each row of a set must add, lest ordinary rows be named along with a far one.
_APART = 1.25  # A judgement: rows that give less than this multiple of the next one are just the first of several.
_LEAST_SHARE = 0.2  # A judgement: rows that give no more of a score than this do not make it, however large it is.
_OUTLIER_LEVEL = 0.05  # Of Bonferroni's test of the largest studentised residual.
_CANDIDATES = 5  # Rows by their own contribution, and as many by leverage: far rows can hide each other.


def dominant_rows(
    adjustment: Adjustment, group: int, direction: np.ndarray, residual: np.ndarray, y: np.ndarray
) -> np.ndarray:
    """Positions of the rows that make the score of the ``group``'s ``direction``. It and the ``residual`` are adjusted.

    Without the rows S, a score falls by d[S] (I - H[S, S])^-1 r[S], where H is the hat matrix (Cook and Weisberg,
    1982). So this includes what the rows do through the slopes of the controls.

    Each must also be an outlier, in its residual or in the centred ``y`` itself, where other far columns can fit it.
    Ordinary rows give no more than the null law allows for.
    """
    working = adjustment.working
    contributions = working.contributions(direction[None], residual)[0]
    solved, fitted = adjustment.hat_factors(group)
    leverage = np.einsum("ij,ij->j", solved, fitted)
    alone = contributions / np.maximum(1 - leverage, 1e-6)
    rows = np.union1d(*(np.argsort(-x, kind="stable")[:_CANDIDATES] for x in (alone, leverage)))
    root = np.sqrt(working.weights[rows] + 1e-12)
    d, r, hat = direction[rows] * root, residual[rows] / root, solved[:, rows].T @ fitted[:, rows]
    dof, spread = len(residual) - leverage.sum(), working.weights @ (1 - leverage)
    far = np.abs(y[rows]) > -special.ndtri(_OUTLIER_LEVEL / 2 / len(y)) * y.std()
    best, chosen = 0.0, rows[:0]
    falls_of: dict[tuple[int, ...], float] = {(): 0.0}
    for count, limit in enumerate(_LIMITS, 1):
        members = list(combinations(range(len(rows)), count))
        sets = np.array(members)
        spare = (1 + 1e-6) * np.eye(count) - hat[sets[:, :, None], sets[:, None, :]]
        inverse = np.linalg.inv(spare)
        deleted = (inverse @ r[sets, None])[..., 0]
        falls = np.sum(d[sets] * deleted, axis=1)
        left, squares = max(dof - count, 1), np.sum(root[sets] ** 2 * r[sets] * deleted, axis=1, keepdims=True)
        variances = (residual @ residual - squares) / (spread * left / dof + 1e-300) * inverse.diagonal(0, 1, 2)
        ordinary = deleted**2 <= special.stdtrit(left, _OUTLIER_LEVEL / 2 / len(residual)) ** 2 * variances
        falls_of.update(zip(members, falls, strict=True))
        weakest = falls - [max(map(falls_of.__getitem__, combinations(each, count - 1))) for each in members]
        error = _error_without(rows[sets], contributions, direction, residual, working.weights)
        excess = falls / error - limit
        excess[
            (falls < _LEAST_SHARE * contributions.sum())
            | (weakest < _EACH * error)
            | (ordinary & ~far[sets]).any(axis=1)
        ] = 0
        if excess.max() > best:
            best, chosen = excess.max(), rows[sets[excess.argmax()]]
    return chosen


def _error_without(
    sets: np.ndarray, contributions: np.ndarray, direction: np.ndarray, residual: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """The standard error of the score without each of the ``sets`` of rows."""

    def rest(values: np.ndarray) -> np.ndarray:
        return np.maximum(values.sum() - values[sets].sum(axis=1), 1e-12 * values.sum())

    # Rare events leave the squared contributions far below their expectation, which is therefore a floor.
    expected = rest(residual**2) / weights.sum() * rest(direction**2 * weights)
    leading = np.argsort(-contributions, kind="stable")[: sets.shape[1] + 1]
    following = np.where((sets[:, :, None] == leading).any(axis=1), 0, contributions[leading]).max(axis=1)
    return np.maximum(np.sqrt(np.maximum(rest(contributions**2), expected)), _APART * following) + 1e-300


def with_allowance(score: Score, with_rows: Score) -> Score:
    """The ``score`` without dominant rows, plus the share that any rows may give, if it points the way they do.

    A skewed column has most of its information in a few rows. They may strengthen what the others show.
    """
    if len(score.linear) != len(with_rows.linear) or score.linear @ with_rows.linear <= 0:
        return score
    return replace(score, linear=score.linear / (1 - _LEAST_SHARE), all_terms=score.all_terms / (1 - _LEAST_SHARE))
