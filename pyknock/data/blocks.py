"""Splitting a very wide table into blocks of related features, so that no step is features x features."""

from __future__ import annotations

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from pyknock._arrays import transposed
from pyknock._threads import in_threads, spans
from pyknock.data.features import standardise

_NEIGHBOURS = 4


def find_blocks(residuals: np.ndarray, groups: np.ndarray, limit: int) -> list[np.ndarray]:
    """Join features along their strongest correlations first, up to ``limit`` features a block. Groups stay whole."""
    m = residuals.shape[1]
    features = standardise(transposed(residuals[:4000]))
    nearest, strength = np.empty((m, _NEIGHBOURS), dtype=np.intp), np.empty((m, _NEIGHBOURS))

    def search(span: slice) -> None:
        rows = np.arange(span.stop - span.start)
        similarity = features[span] @ features.T
        np.abs(similarity, out=similarity)
        similarity[rows, span.start + rows] = 0
        for k in range(_NEIGHBOURS):
            nearest[span, k] = best = similarity.argmax(axis=1)
            strength[span, k] = similarity[rows, best]
            similarity[rows, best] = 0

    in_threads(search, spans(m, 512), features.size)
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
