"""Columns that are computed from others: a square, a ratio, a total, an index, or a category cut from a number.

No outcome can tell such a column from the ones that it comes from. They are found from X alone, rounding allowed.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg, stats

from pyknock._arrays import transposed
from pyknock.data.features import standardise, varies
from pyknock.data.table import Table

# A judgement: rounding to three digits leaves less than this share of a column's variance, and biology leaves more.
_UNEXPLAINED = 1e-3
_ROWS, _PILOT_ROWS = 2000, 120
_MAX_COLUMNS = 2500
_MIN_ROWS = 30


@dataclass(frozen=True)
class Relation:
    """The columns of a relation, and those ``determined`` by the rest of them."""

    members: tuple[int, ...]
    determined: tuple[int, ...]


def find_relations(table: Table) -> list[Relation]:
    n, p = table.values.shape
    if p > _MAX_COLUMNS or n < _MIN_ROWS:
        return []
    columns = transposed(table.values[:: -(-n // _ROWS)])
    numeric = np.array([column.kind != "categorical" for column in table.columns])
    with np.errstate(all="ignore"):
        logs = np.log(columns)
    positive = np.fmin.reduce(columns, axis=1) > 0
    found = _functions(columns, numeric) + _sums(columns, numeric) + _sums(logs, numeric & positive)
    return list(dict.fromkeys(found))


def merged(relations: list[Relation]) -> list[list[int]]:
    """The sets of columns that relations tie together, directly or through others."""
    sets: list[set[int]] = []
    for relation in relations:
        touching = [members for members in sets if members & set(relation.members)]
        sets = [members for members in sets if members not in touching] + [set(relation.members).union(*touching)]
    return sorted(sorted(members) for members in sets)


def _functions(columns: np.ndarray, numeric: np.ndarray) -> list[Relation]:
    """Columns that barely move from one row to the next, once the rows are sorted by another column."""
    pilot = columns[:, :: -(-columns.shape[1] // _PILOT_ROWS)]
    ranks = standardise(stats.rankdata(np.nan_to_num(pilot, nan=-np.inf), axis=1)).astype(np.float32).T.copy()
    gaps = np.isnan(pilot).mean(axis=1)
    relations = []
    for k in np.flatnonzero(numeric):
        order = np.argsort(pilot[k], kind="stable")[: np.sum(~np.isnan(pilot[k]))]
        if len(order) < 2 or not varies(pilot[k, order]):
            continue
        roughness = np.mean(np.diff(ranks[order], axis=0) ** 2, axis=0) / 2
        for j in np.flatnonzero(roughness < 0.35 + 3 * gaps)[:100]:
            if j != k and _is_function(columns[j], columns[k]):
                relations.append(Relation(tuple(sorted([int(j), int(k)])), (int(j),)))
    return relations


def _is_function(child: np.ndarray, parent: np.ndarray) -> bool:
    both = np.flatnonzero(~np.isnan(child + parent))
    if len(both) < _MIN_ROWS:
        return False
    # Ties are shuffled, lest the order of the rows pass for a function.
    order = both[np.lexsort((np.sin(both.astype(float) ** 2), parent[both]))]
    x = child[order]
    counts = np.unique(x, return_counts=True)[1]
    if len(x) - counts.max() < 8:
        return False
    if np.count_nonzero(np.diff(x)) < 2 * len(counts) - 1 and len(counts) <= len(x) / 10:
        return True
    if len(counts) <= 10:
        return False
    # A smooth function is close to the mean of its two neighbours; pure noise misses it by 1.5 variances.
    ranks = stats.rankdata(x)
    return bool(np.mean((np.diff(ranks, 2) / 2) ** 2) / 1.5 < _UNEXPLAINED * ranks.var())


def _sums(columns: np.ndarray, usable: np.ndarray) -> list[Relation]:
    """Linear relations among the ``usable`` columns. The gappiest are left out until enough rows are complete."""
    gaps = np.isnan(columns)
    kept = np.flatnonzero(usable)
    kept = kept[np.argsort(gaps[kept].sum(axis=1), kind="stable")]
    complete = np.logical_and.accumulate(~gaps[kept])
    enough = np.sum(complete.sum(axis=1) >= np.maximum(1.5 * np.arange(1, len(kept) + 1), _MIN_ROWS))
    if enough < 3 or (enough < len(kept) and not gaps.any()):
        return []
    values = columns[kept[:enough]][:, complete[enough - 1]]
    kept = kept[:enough][varies(values)]
    values = standardise(values[varies(values)])
    if len(kept) < 3:
        return []
    correlation = values @ values.T / values.shape[1] + 1e-9 * np.eye(len(kept))
    precision = linalg.inv(correlation)
    limit = _UNEXPLAINED * (1 - len(kept) / values.shape[1])
    relations = []
    for j in np.flatnonzero(1 / np.diag(precision) < limit)[:200]:
        members, variances = _pruned(precision, j, limit)
        # One extreme row can hold nearly all of a column's variance, and then is no evidence of a relation.
        residual = linalg.solve(correlation[np.ix_(members, members)], 1.0 * (members == j)) @ values[members]
        residual *= variances[members == j]
        if _bulk(residual) < 3 * np.sqrt(limit) * _bulk(values[j]):
            determined = kept[members[variances < 10 * _UNEXPLAINED]]
            relations.append(Relation(tuple(sorted(kept[members].tolist())), tuple(sorted(determined.tolist()))))
    return relations


def _bulk(x: np.ndarray) -> float:
    """The mean distance from the median, without the furthest 1% of the rows."""
    return float(np.sort(np.abs(x - np.median(x)))[: int(0.99 * len(x))].mean())


def _pruned(precision: np.ndarray, j: int, limit: float) -> tuple[np.ndarray, np.ndarray]:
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
