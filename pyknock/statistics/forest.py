"""The random forest statistic."""

from __future__ import annotations

import math
from numbers import Integral, Real
from typing import Any, Unpack

import numpy as np
from joblib import effective_n_jobs

from pyknock._checks import check_count
from pyknock._random import Seed
from pyknock.statistics.augmented import ColumnRoles, prepare
from pyknock.statistics.trees import gain_difference

_RULES = {"sqrt": math.sqrt, "log2": math.log2}


def random_forest(
    X: Any,
    Xk: Any,
    y: Any,
    family: str = "auto",
    random_state: Seed = None,
    *,
    n_estimators: int = 100,
    max_features: float | int | str | None = 1.0,
    min_samples_leaf: int = 2,
    min_samples_split: int = 12,
    max_leaf_nodes: int = 12,
    n_jobs: int | None = None,
    **roles: Unpack[ColumnRoles],
) -> np.ndarray:
    """W = impurity importance of the variable - that of its knockoff, in one forest grown on both.

    Each tree sees a random two thirds of the rows. Leaves may be small, so that a variable seen in only a few rows
    can still be split on. Other arguments are those of `lasso_coefdiff`.

    Args:
        n_estimators: The number of trees.
        max_features: The share, number or rule (``"sqrt"``, ``"log2"``) of features tried at each split. With fewer
            than all, a tree often splits on a stand-in for a true variable. That exposes any small error of the
            knockoffs, and the FDR can exceed its target.
        min_samples_leaf: The fewest rows in a leaf.
        min_samples_split: The fewest rows in a node that is split.
        max_leaf_nodes: The most leaves of a tree. The best splits are made first. The many weak splits of a deep tree
            expose small errors of the knockoffs too.
        n_jobs: Threads for the trees.
    """
    design = prepare(X, Xk, y, family, random_state, compact=True, **roles)
    settings = {
        "feature_fraction_bynode": _share(max_features, len(design.features)),
        "min_data_in_leaf": check_count("min_samples_leaf", min_samples_leaf),
        "num_leaves": check_count("max_leaf_nodes", max_leaf_nodes, 2),
        "num_threads": 1 if n_jobs is None else effective_n_jobs(n_jobs),
        "bagging_fraction": 2 / 3,
        "bagging_freq": 1,
    }
    least_rows = check_count("min_samples_split", min_samples_split, 2)
    return gain_difference(design, check_count("n_estimators", n_estimators), settings, False, least_rows)


def _share(max_features: Any, count: int) -> float:
    """``max_features`` as scikit-learn reads it: 1.0 is all of the ``count`` features, and 1 is one of them."""
    if max_features is None:
        return 1.0
    if isinstance(max_features, str) and max_features in _RULES:
        return max(int(_RULES[max_features](count)), 1) / count
    if isinstance(max_features, Integral) and int(max_features) >= 1:
        return min(int(max_features) / count, 1.0)
    if isinstance(max_features, Real) and 0 < float(max_features) <= 1:
        return float(max_features)
    raise ValueError(
        f"`max_features` must be a share above 0 and up to 1, a count, 'sqrt' or 'log2', not {max_features!r}."
    )
