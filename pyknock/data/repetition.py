"""Whether a relation that fits the rows rests on more than rows that repeat each other.

What is measured once for a town, a centre or a patient is repeated in all of its rows. Of two such columns, each value
of one then has one value of the other, and enough of them fit any sum. So a relation must also be too good for chance
among the distinct combinations of its columns, each counted once.

A coarse column is the exception: unrelated rows share a grade or a small count too, so each of them is evidence.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from pyknock.data.relation import CHANCE, log_choices, median_deviation

# Judgements.
_FEW_REPEATS = 0.9  # With this share of distinct rows, the search has counted the evidence well enough.
_EVEN_STEPS = 0.75  # The share of the steps between a coarse column's values that are its least. Counts have a tail.
_SAME_WEIGHT = 0.02  # What rounding may do to the equal weights of a total or a mean.
_FEW_VALUES = 5  # The test's line and three curves reproduce any function of a column with so few values.
_RIDGE = 1e-14  # Keeps an exact relation invertible.


def distinct_rows(columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first row and the number of rows of each combination, in the order of the rows of columns x rows."""
    order = np.lexsort(columns)
    starts = np.flatnonzero(np.r_[True, np.diff(columns[:, order]).any(axis=0)])
    ascending = np.argsort(order[starts])
    return order[starts][ascending], np.diff(starts, append=len(order))[ascending]


def few_repeats(combinations: int, rows: int) -> bool:
    return combinations >= _FEW_REPEATS * rows


def is_coarse(x: np.ndarray) -> bool:
    """Whether a column has very few values, or evenly spaced ones, as a grade, a count or a code has."""
    steps = np.diff(np.unique(x))
    return len(steps) < _FEW_VALUES or bool(np.mean(steps < 1.01 * steps.min()) >= _EVEN_STEPS)


def sum_holds_without_repeats(columns: np.ndarray, logs: bool, width: int) -> bool:
    """For some of ``width`` columns, as columns x rows, that are linearly related as they are or in ``logs``."""
    complete = columns[:, ~np.isnan(columns).any(axis=0)]
    distinct = complete[:, distinct_rows(complete)[0]]
    if few_repeats(distinct.shape[1], complete.shape[1]):
        return True
    values = np.log(distinct) if logs else distinct
    values = values - values.mean(axis=1, keepdims=True)
    scales = np.maximum(values.std(axis=1), np.finfo(float).tiny)
    values /= scales[:, None]
    variances, directions = np.linalg.eigh(values @ values.T / values.shape[1])
    weights = directions[:, 0]
    if _is_plain_total(distinct, np.abs(weights) / scales):
        return True
    terms = len(values) - 1
    if (spare := values.shape[1] - 1 - terms) < 1:
        return False
    j = np.abs(weights).argmax()
    residual, typical = weights / weights[j] @ values, median_deviation(values[j])
    # One far centre can hold most of a column's variance, so the fit must be as good for the typical ones.
    left = max(residual.var(), (median_deviation(residual) / typical) ** 2 if typical else 0)
    # Each term must earn its place too, lest columns that fit by chance ride along with a true relation.
    precision = directions / (np.abs(variances) + _RIDGE) @ directions.T
    left_by_weakest = 1 - np.min(precision[j] ** 2 / np.diag(precision)) / precision[j, j]
    tried = np.log(width) + log_choices(width, terms)
    return _beyond_chance(left, terms, spare, tried) and _beyond_chance(left_by_weakest, 1, spare, np.log(width))


def _beyond_chance(left: float, terms: int, spare: int, log_tried: float) -> bool:
    """The share of a variance that unrelated normal ``terms`` leave has a beta distribution."""
    chance = special.betainc(spare / 2, terms / 2, np.clip(left, 0, 1))
    return bool(chance == 0 or np.log(chance) + log_tried < np.log(CHANCE))


def _is_plain_total(columns: np.ndarray, weights: np.ndarray) -> bool:
    """Whether all columns but one are coarse and have the same weight, as the items of a score or a one-hot block."""
    coarse = np.array([is_coarse(x) for x in columns])
    alike = np.abs(weights[:, None] - weights) <= _SAME_WEIGHT * weights
    return bool((alike & coarse).sum(axis=1).max() >= len(weights) - 1)
