"""Rows that share a variable's value because it was measured once for all of them, as for a town or a centre.

Another such column names the town. Trees could learn the variable from it by heart, and would leave nothing to test.
"""

from __future__ import annotations

import numpy as np

from pyknock.conditional.trees import Trees

# Judgements. The naming column has at least so many values, with so many rows for each on average. The variable adds at
# most this share of further combinations. A value that more than the last share of rows have is a floor, not a town.
_LEAST_BLOCKS, _ROWS_PER_BLOCK, _FURTHER, _LARGEST = 12, 3, 0.1, 1 / 3


def blocks_of(trees: Trees, group: int) -> np.ndarray | None:
    """Each row's block, if the ``group`` is all but constant within the values of a column outside it."""
    n, inside = len(trees.ranks), trees.groups == group
    counts = trees.n_values
    naming = np.flatnonzero(~inside & (counts >= _LEAST_BLOCKS) & (counts * _ROWS_PER_BLOCK <= n))
    if not len(naming):
        return None
    own = np.unique(np.nan_to_num(trees.ranks[:, inside], nan=-1), axis=0, return_inverse=True)[1].ravel()
    if np.bincount(own).max() > n - n / _LEAST_BLOCKS:  # A rare flag is constant within most values of any column.
        return None
    for k in naming[np.argsort(counts[naming], kind="stable")]:
        codes = np.nan_to_num(trees.ranks[:, k], nan=counts[k]).astype(int)
        few = len(np.unique(codes * n + own)) <= (1 + _FURTHER) * counts[k]
        if few and np.bincount(codes).max() <= _LARGEST * n:
            return codes
    return None
