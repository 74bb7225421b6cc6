"""The random forest statistic."""

from __future__ import annotations

from typing import Any, Unpack

import numpy as np

from pyknock._checks import check_count
from pyknock._random import Seed, small_seed
from pyknock.statistics.augmented import ColumnRoles, prepare


def random_forest(
    X: Any,
    Xk: Any,
    y: Any,
    family: str = "auto",
    random_state: Seed = None,
    *,
    n_estimators: int = 100,
    max_features: float | int | str = 0.15,
    min_samples_leaf: int = 2,
    min_samples_split: int = 12,
    n_jobs: int | None = None,
    **roles: Unpack[ColumnRoles],
) -> np.ndarray:
    """W = impurity importance of the variable - that of its knockoff, in one forest grown on both.

    It finds effects that are not monotone, which the lasso misses. Leaves are small so that a variable
    seen in only a few rows can still be split on. Other arguments are those of `lasso_coefdiff`.

    Args:
        n_estimators: The number of trees.
        max_features: The share, number or rule of features tried at each split, as in scikit-learn.
        min_samples_leaf: The fewest rows in a leaf.
        min_samples_split: The fewest rows in a node that is split.
        n_jobs: Threads for the trees.
    """
    from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor

    design = prepare(X, Xk, y, family, random_state, compact=True, **roles).for_learner()
    outcome = design.response.values
    regression = not design.response.classes
    forest = (RandomForestRegressor if regression else RandomForestClassifier)(
        n_estimators=check_count("n_estimators", n_estimators),
        max_features=max_features,
        min_samples_leaf=check_count("min_samples_leaf", min_samples_leaf),
        min_samples_split=check_count("min_samples_split", min_samples_split, 2),
        n_jobs=n_jobs,
        random_state=small_seed(design.rng),
    )
    forest.fit(design.features.T, (outcome - outcome.mean()) / outcome.std() if regression else outcome)
    first, second = design.pool(forest.feature_importances_)
    return design.unswap(first - second)
