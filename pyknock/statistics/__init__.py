"""Feature statistics: (X, Xk, y) -> W, where swapping a variable with its knockoff flips the sign of its W."""

from collections.abc import Callable

import numpy as np

from pyknock.statistics.additive import lasso_additive
from pyknock.statistics.boosting import boosting
from pyknock.statistics.estimator import from_estimator
from pyknock.statistics.forest import random_forest
from pyknock.statistics.lasso import lasso_coefdiff, lasso_lambdadiff, lasso_lambdasmax

STATISTICS: dict[str, Callable[..., np.ndarray]] = {
    "lasso_coefdiff": lasso_coefdiff,
    "lasso_additive": lasso_additive,
    "lasso_lambdasmax": lasso_lambdasmax,
    "lasso_lambdadiff": lasso_lambdadiff,
    "boosting": boosting,
    "random_forest": random_forest,
}

__all__ = [
    "STATISTICS",
    "boosting",
    "from_estimator",
    "lasso_additive",
    "lasso_coefdiff",
    "lasso_lambdadiff",
    "lasso_lambdasmax",
    "random_forest",
]
