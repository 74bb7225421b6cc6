"""Cells that must be their own knockoffs because a neighbouring cell is missing.

When a true variable is missing in a row, its neighbours there carry information on y that their knockoffs lack,
and would be selected for it. So in that row the neighbours are copied. Given them, the other cells say next to
nothing about the missing one, and can be swapped with their knockoffs.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from pyknock.generators.repair.covariance import estimate
from pyknock.generators.weights import inverse

_MIN_PARTIAL_CORRELATION = 0.15


def find_neighbours(
    features: np.ndarray, owner: np.ndarray, groups: np.ndarray, blocks: list[np.ndarray], rng: np.random.Generator
) -> np.ndarray:
    """Return 2 x links: a column, and a group of other columns that helps to predict it given the rest.

    ``features`` is rows x parts, ``owner`` each part's column, and ``groups`` each column's group.
    """
    links = []
    for parts in blocks:
        block = features[:, parts]
        precision = inverse(estimate(block[:, :0], block, block, rng)[1])
        scale = np.sqrt(np.diag(precision))
        column, other = owner[parts][
            np.array(np.nonzero(np.abs(precision) > _MIN_PARTIAL_CORRELATION * np.outer(scale, scale)))
        ]
        links.append(np.array([column, groups[other]])[:, (groups[other] >= 0) & (groups[other] != groups[column])])
    return np.unique(np.hstack(links), axis=1)


def beside_gaps(gaps: np.ndarray, links: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """For columns x rows of ``gaps``, the cells whose group is linked to a missing cell of their row."""
    touches = sparse.csr_array((np.ones(links.shape[1], np.float32), links[::-1]), (groups.max() + 1, len(groups)))
    return (touches @ gaps.astype(np.float32) > 0)[np.maximum(groups, 0)] & (groups >= 0)[:, None]
