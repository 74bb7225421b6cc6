"""The direction of each variable's effect."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from pyknock.data import Response, Table
from pyknock.data.features import stack_features, standardise, varies


def directions(table: Table, response: Response | None, model: np.ndarray) -> np.ndarray:
    """+1 or -1 for each column: the sign of its slope in a linear regression of y on it and the ``model`` columns.

    For two classes, +1 means toward the second. The result is 0 where a sign has no meaning: for a constant or
    unordered categorical column, and for more than two classes.
    """
    signs = np.zeros(len(table.columns), dtype=int)
    if response is None or len(response.classes) > 2:
        return signs
    stacked, owner = stack_features(table)
    features = standardise(stacked[0])
    residual = response.values - response.values.mean()
    inside = np.isin(owner, model)
    slopes = np.zeros(0)
    if inside.any():
        chosen = features[inside]
        ridge = 1e-3 * features.shape[1] * np.eye(len(chosen))
        slopes = linalg.solve(chosen @ chosen.T + ridge, chosen @ residual, assume_a="pos")
        residual = residual - slopes @ chosen
    effect = features @ residual
    effect[inside] = slopes
    single = (np.bincount(owner)[owner] == 1) & varies(features)
    signs[owner[single]] = np.sign(effect[single])
    return signs
