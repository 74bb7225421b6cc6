"""Rows that belong together, such as the visits of one patient."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import sparse, special, stats

from pyknock._arrays import transposed
from pyknock.data.features import stack_features, standardise
from pyknock.data.series import named_like_identifier
from pyknock.data.table import Table

# Judgements, which keep false warnings rare.
_LEVEL = 0.001  # For each of two tests that rows are independent.
_MIN_CLUSTERS = 10
_SAMPLED = 200  # So many columns, evenly spread, estimate the share of all that are alike.


def constant_within(values: np.ndarray, clusters: np.ndarray) -> np.ndarray:
    """Which columns have one value, or one gap, in each cluster."""
    first = values[np.unique(clusters, return_index=True)[1][clusters]]
    return np.all((values == first) | (np.isnan(values) & np.isnan(first)), axis=0)


def alike_within(table: Table, clusters: np.ndarray) -> list[str]:
    """The columns in which rows of a cluster are more alike than chance allows, the clearest first.

    Each gets a one-way analysis of variance of its ranks. A weak likeness in many columns counts too.
    """
    (features,), column = stack_features(table)
    ranks = standardise(stats.rankdata(features, axis=1))
    n, sizes = len(clusters), np.bincount(clusters)
    varying = ranks.any(axis=1)
    if not 1 < len(sizes) < n or not varying.any():
        return []
    ranks, column = ranks[varying], column[varying]
    members = sparse.csr_array((np.ones(n), (np.arange(n), clusters)))

    def between(x: np.ndarray) -> np.ndarray:
        return np.sum((x @ members) ** 2 / sizes, axis=1)

    # The null law comes from shuffles, which allow for rare values and for correlation between the columns.
    rng, observed = np.random.default_rng(0), between(ranks)
    null = np.array([between(ranks[:, rng.permutation(n)]) for _ in range(60)])
    mean, sd = len(sizes) - 1, null.std(axis=0) + 1e-9
    z = (observed - mean) / sd
    overall = z.sum() / (((null - mean) / sd).sum(axis=1).std() + 1e-9)
    single = z > 1.5 * -special.ndtri(_LEVEL / len(z))  # The margin is for the skewness of a sum of squares.
    if not single.any() and overall < 1.25 * -special.ndtri(_LEVEL):
        return []
    clearest = np.argsort(-z, kind="stable")[: max(single.sum(), 1)]
    return list(dict.fromkeys(table.names[j] for j in column[clearest]))


def sign_of_repeats(table: Table, excluded: dict[str, pd.Series]) -> str | None:
    """Why the rows look like repeated measures, if they do."""
    own = {
        name: pd.Series(x) for name, x in zip(table.names, table.values.T, strict=True) if named_like_identifier(name)
    }
    for name, labels in {**own, **excluded}.items():
        try:
            codes, distinct = pd.factorize(labels, use_na_sentinel=False)
        except TypeError:  # Nested values are no labels.
            continue
        repeated = _MIN_CLUSTERS <= len(distinct) <= 0.9 * len(labels) and labels.notna().mean() > 0.9
        if repeated and named_like_identifier(name):
            return f"the identifier {name!r} has {len(distinct)} values in {len(labels)} rows"
        if repeated and len(distinct) > len(labels) / 50 and labels.dtype.kind not in "mM":
            few = table.subset(np.unique(np.linspace(0, len(table.columns) - 1, _SAMPLED).round().astype(int)))
            if len(alike_within(few, codes)) > len(few.columns) / 2 or _count_traits(table.values, codes) > 1:
                return f"rows with the same {name!r} are alike"
    head = table.values[:2000]
    for start in range(0, head.shape[1], _SAMPLED):
        block = transposed(head[:, start : start + _SAMPLED])
        changes, distinct = _count_changes(block), _count_changes(np.sort(block)) + 1
        for j in np.flatnonzero((changes <= 0.6 * len(head)) & (distinct > 0.9 * changes)):
            if _has_runs_of_its_own(block[j, ~np.isnan(block[j])]):
                return f"runs of rows share a value of {table.names[start + j]!r} that hardly any other row has"
    return None


def _count_changes(block: np.ndarray) -> np.ndarray:
    """Along each row. A gap is no change."""
    return np.count_nonzero((block[:, 1:] > block[:, :-1]) | (block[:, 1:] < block[:, :-1]), axis=1)


def _count_traits(values: np.ndarray, clusters: np.ndarray) -> int:
    """How many columns are constant within clusters. Among many columns, some that hardly vary are so by chance."""
    first = np.unique(clusters, return_index=True)[1][np.bincount(clusters) > 1]
    count = 0
    for start in range(0, values.shape[1], _SAMPLED):
        block = values[:, start : start + _SAMPLED]
        for x in block[first][:, constant_within(block, clusters)].T:
            count += len(x) - np.unique(x, return_counts=True)[1].max() >= _MIN_CLUSTERS / 2
    return count


def _has_runs_of_its_own(x: np.ndarray) -> bool:
    steps = np.diff(x)
    runs = x[np.r_[True, steps != 0][: len(x)]]
    if not 2 * _MIN_CLUSTERS <= len(runs) <= 0.6 * len(steps):
        return False
    unsorted = min(np.sum(steps > 0), np.sum(steps < 0)) > len(runs) / 5
    return bool(unsorted and len(np.unique(runs)) > 0.9 * len(runs))
