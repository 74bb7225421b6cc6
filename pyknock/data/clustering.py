"""Finding groups of columns that are too correlated to tell apart."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from pyknock._checks import check_fraction
from pyknock._threads import limit_if_forked
from pyknock.data import read_table
from pyknock.data.blocks import find_blocks
from pyknock.data.features import stack_features, standardise

_BLOCK = 4000


def find_groups(X: Any, min_correlation: float = 0.7) -> list[str]:
    """Label each column with its group, by average-linkage clustering of absolute correlations. y plays no part.

    Two clusters join while their columns correlate by ``min_correlation`` or more on average. A group is named
    after its first column, with the number of others: ``"weight +2"``.

    Args:
        X: The table.
        min_correlation: The least mean absolute correlation at which two clusters join.
    """
    distance = 1 - check_fraction("min_correlation", min_correlation)
    limit_if_forked()
    table = read_table(X)
    stacked, owner = stack_features(table)
    features = standardise(stacked[0])
    first = np.arange(len(table.columns))
    for block in [np.arange(len(owner))] if len(owner) <= _BLOCK else find_blocks(features.T, owner, _BLOCK):
        columns, starts = np.unique(owner[block], return_index=True)
        if len(columns) < 2:
            continue
        strength = np.abs(features[block] @ features[block].T) / features.shape[1]
        strength = np.maximum.reduceat(np.maximum.reduceat(strength, starts, axis=0), starts, axis=1)
        tree = hierarchy.linkage(np.maximum(1 - squareform(strength, checks=False), 0), "average")
        _, leaders, cluster = np.unique(
            hierarchy.fcluster(tree, distance, "distance"), return_index=True, return_inverse=True
        )
        first[columns] = columns[leaders[cluster]]
    names, sizes = table.names, np.bincount(first)
    return [names[j] if sizes[j] == 1 else f"{names[j]} +{sizes[j] - 1}" for j in first]
