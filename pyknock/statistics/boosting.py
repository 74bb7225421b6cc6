"""The boosting statistic."""

from __future__ import annotations

from typing import Any, Unpack

import numpy as np

from pyknock._checks import check_count, check_positive
from pyknock._random import Seed
from pyknock.statistics.augmented import ColumnRoles, prepare
from pyknock.statistics.trees import gain_difference

_RIDGE = 5  # A judgement: rows' worth of shrinkage in each leaf, so that a few odd rows make no gain.


def boosting(
    X: Any,
    Xk: Any,
    y: Any,
    family: str = "auto",
    random_state: Seed = None,
    *,
    n_estimators: int = 100,
    learning_rate: float = 0.1,
    max_leaf_nodes: int = 6,
    min_samples_leaf: int = 2,
    **roles: Unpack[ColumnRoles],
) -> np.ndarray:
    """W = the variable's share in the gain of gradient-boosted trees - that of its knockoff.

    It finds thresholds, curves and interactions. The trees follow the family's own likelihood. Other arguments are
    those of `lasso_coefdiff`.

    Args:
        n_estimators: The number of trees.
        learning_rate: The share of each tree's fit that is added to the model.
        max_leaf_nodes: The most leaves of a tree. With 2, effects are additive.
        min_samples_leaf: The fewest rows in a leaf.
    """
    settings = {
        "learning_rate": check_positive("learning_rate", learning_rate),
        "num_leaves": check_count("max_leaf_nodes", max_leaf_nodes, 2),
        "min_data_in_leaf": check_count("min_samples_leaf", min_samples_leaf),
        "lambda_l2": _RIDGE,
    }
    n_trees = check_count("n_estimators", n_estimators)
    return gain_difference(prepare(X, Xk, y, family, random_state, compact=True, **roles), n_trees, settings, True)
