"""Splitting a very wide table into blocks of related parts, so that no step is parts x parts."""

from __future__ import annotations

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from pyknock.data.features import standardise

_NEIGHBOURS = 4


def find_blocks(residuals: np.ndarray, groups: np.ndarray, limit: int) -> list[np.ndarray]:
    """Join parts along their strongest correlations first, up to ``limit`` parts a block. Groups stay whole."""
    m = residuals.shape[1]
    features = standardise(np.array(residuals[:4000].T, order="C"))
    nearest, strength = np.empty((m, _NEIGHBOURS), dtype=np.intp), np.empty((m, _NEIGHBOURS))
    for start in range(0, m, 512):
        rows = np.arange(start, min(start + 512, m))
        similarity = np.abs(features[rows] @ features.T)
        similarity[np.arange(len(rows)), rows] = 0
        for k in range(_NEIGHBOURS):
            nearest[rows, k] = similarity.argmax(axis=1)
            strength[rows, k] = similarity[np.arange(len(rows)), nearest[rows, k]]
            similarity[np.arange(len(rows)), nearest[rows, k]] = 0

    sets = DisjointSet(range(m))
    first: dict[int, np.intp] = {}
    for j in np.flatnonzero(groups >= 0):
        sets.merge(first.setdefault(groups[j], j), j)
    for edge in np.argsort(-strength, axis=None):
        a, b = edge // _NEIGHBOURS, nearest.flat[edge]
        if sets.subset_size(a) + sets.subset_size(b) <= limit:
            sets.merge(a, b)
    blocks: list[list[int]] = []
    for members in sorted(sets.subsets(), key=lambda members: (-len(members), min(members))):
        if not blocks or len(blocks[-1]) + len(members) > limit:
            blocks.append([])
        blocks[-1] += members
    return [np.sort(block) for block in blocks]
