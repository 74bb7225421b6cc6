"""The direction of each variable's effect."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from pyknock.data import Response, Table
from pyknock.data.features import feature_blocks, feature_columns, stack_features, standardise, varies
from pyknock.families.reading import family_of


def directions(table: Table, response: Response | None, model: np.ndarray) -> np.ndarray:
    """+1 or -1 for each column: the sign of its slope in a linear regression of y on it and the ``model`` columns.

    For two classes, +1 means toward the second. Counts and times enter as their residuals without
    variables, so +1 means a higher rate or hazard.
    The result is 0 where a sign has no meaning: for a constant or
    unordered categorical column, and for more than two classes.
    """
    signs = np.zeros(len(table.columns), dtype=int)
    residual = None if response is None else family_of(response).null_residual()
    if residual is None:
        return signs
    owner = feature_columns(table)
    slopes = np.zeros(0)
    if len(model):
        chosen = standardise(stack_features(table.subset(np.unique(model)))[0][0])
        ridge = 1e-3 * chosen.shape[1] * np.eye(len(chosen))
        slopes = linalg.solve(chosen @ chosen.T + ridge, chosen @ residual, assume_a="pos")
        residual = residual - slopes @ chosen
    effect, varying = np.empty(len(owner)), np.empty(len(owner), dtype=bool)
    for span, (block,) in feature_blocks(table):
        varying[span] = varies(block)
        effect[span] = standardise(block) @ residual
    effect[np.isin(owner, model)] = slopes
    single = (np.bincount(owner)[owner] == 1) & varying
    signs[owner[single]] = np.sign(effect[single])
    return signs
