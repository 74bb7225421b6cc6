"""Linear relations of any number of columns, from the inverse of their correlation matrix. That needs many rows."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from pyknock.data.features import standardise, varies
from pyknock.data.relation import MIN_ROWS, UNEXPLAINED, Relation, bulk

# Judgements.
ROWS_PER_COLUMN = 1.5  # With fewer, too little is left of any column's variance.
_SHORTLIST = 60  # A relation is first sought among so many columns, since elimination from all of them is slow.


def searchable(gaps: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """The ``usable`` columns that can be searched together. The gappiest are left out until enough rows are complete.

    ``gaps`` is columns x rows. If there would be too many columns even without gaps, none are returned.
    """
    kept = np.flatnonzero(usable)
    if ROWS_PER_COLUMN * len(kept) > gaps.shape[1]:
        return kept[:0]
    kept = kept[np.argsort(gaps[kept].sum(axis=1), kind="stable")]
    complete = np.logical_and.accumulate(~gaps[kept]).sum(axis=1)
    return kept[complete >= np.maximum(ROWS_PER_COLUMN * np.arange(1, len(kept) + 1), MIN_ROWS)]


def find_sums(values: np.ndarray, kept: np.ndarray) -> list[Relation]:
    """The relations among the `searchable` columns ``kept``, whose ``values`` are columns x rows."""
    if len(kept) < 3:
        return []
    values = values[:, ~np.isnan(values).any(axis=0)]
    kept, values = kept[varies(values)], standardise(values[varies(values)])
    if len(kept) < 3:
        return []
    correlation = correlations(values)
    precision = linalg.inv(correlation)
    limit = UNEXPLAINED * (1 - len(kept) / values.shape[1])
    relations, in_long_sum = [], np.zeros(len(kept), dtype=bool)
    for j in np.flatnonzero(1 / np.diag(precision) < limit).tolist():
        if in_long_sum[j]:
            continue
        members, variances = _members(correlation, precision, j, limit)
        determined = members[variances < 10 * UNEXPLAINED]
        in_long_sum[determined] |= len(members) > _SHORTLIST
        # One extreme row can hold nearly all of a column's variance, and then is no evidence of a relation.
        if bulk(residual_of(values, correlation, members, j)) < 3 * np.sqrt(limit) * bulk(values[j]):
            relations.append(relation_of(kept, members, variances))
    return relations


def correlations(values: np.ndarray) -> np.ndarray:
    """Of standardised columns x rows, with a ridge that keeps exact relations invertible."""
    return values @ values.T / values.shape[1] + 1e-9 * np.eye(len(values))


def residual_of(values: np.ndarray, correlation: np.ndarray, members: np.ndarray, j: int) -> np.ndarray:
    """What the other ``members`` leave of column j."""
    weights = np.linalg.solve(correlation[np.ix_(members, members)], 1.0 * (members == j))
    return weights / weights[members == j] @ values[members]


def relation_of(columns: np.ndarray, members: np.ndarray, variances: np.ndarray) -> Relation:
    """``members`` are positions in ``columns``, and have these ``variances`` given each other."""
    determined = members[variances < 10 * UNEXPLAINED]
    return Relation(tuple(sorted(columns[members].tolist())), tuple(sorted(columns[determined].tolist())))


def _members(correlation: np.ndarray, precision: np.ndarray, j: int, limit: float) -> tuple[np.ndarray, np.ndarray]:
    """As `pruned`, from the columns with the largest partial correlations if those determine j."""
    ranked, size = np.argsort(-(precision[j] ** 2) / np.diag(precision)), _SHORTLIST
    while size < len(precision) / 2:
        short = np.union1d(ranked[:size], [j])
        own, inverse = int(np.searchsorted(short, j)), linalg.inv(correlation[np.ix_(short, short)])
        if inverse[own, own] > 1 / limit:
            members, variances = pruned(inverse, own, limit)
            return short[members], variances
        size *= 2
    return pruned(precision, j, limit)


def pruned(precision: np.ndarray, j: int, limit: float) -> tuple[np.ndarray, np.ndarray]:
    """Backward elimination: the few columns, j among them, that determine j, and each one's variance given the rest."""
    members = np.arange(len(precision))
    while len(members) > 2:
        own = int(np.searchsorted(members, j))
        left = precision[own, own] - precision[own] ** 2 / np.diag(precision)
        left[own] = -np.inf
        if left.max() < 1 / (2 * limit):
            break
        # Many columns go at once if together they cost next to nothing.
        drop = np.argsort(-left)[: max((len(members) - 20) // 4, 1)]
        while True:
            keep = np.setdiff1d(np.arange(len(members)), drop)
            cross = precision[np.ix_(drop, keep)]
            reduced = precision[np.ix_(keep, keep)] - cross.T @ np.linalg.solve(precision[np.ix_(drop, drop)], cross)
            if len(drop) == 1 or np.diag(reduced)[keep == own] > 1 / limit:
                break
            drop = drop[: len(drop) // 2]
        members, precision = members[keep], reduced
    return members, 1 / np.diag(precision)
