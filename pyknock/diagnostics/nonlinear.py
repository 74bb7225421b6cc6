"""Whether a column follows curves and products of the others more closely than its knockoff."""

from __future__ import annotations

import numpy as np

from pyknock.generators.exchangeability.imbalance import Imbalance
from pyknock.generators.exchangeability.moments import Pairs

_TESTED, _PAIRS = 60, 600


def nonlinear_test(
    pairs: Pairs, flips: int, n_columns: int, rng: np.random.Generator
) -> tuple[float, float, np.ndarray]:
    """The p-value, the size, and each column's error. The size is the error that a tenth of the features exceed."""
    X, Xk = pairs.X.astype(np.float32), pairs.Xk.astype(np.float32)
    tested = rng.permutation(len(X))[:_TESTED]
    imbalance = Imbalance(X, Xk, pairs.group, tested, _PAIRS)
    missed, errors = imbalance.missed(len(X)), np.zeros(n_columns)
    np.maximum.at(errors, pairs.column, missed)
    return imbalance.pvalue(flips, rng), float(np.quantile(missed[tested], 0.9)), errors
