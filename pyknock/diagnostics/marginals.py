"""Whether each knockoff column has the distribution of its original."""

from __future__ import annotations

import numpy as np
from scipy import stats

_GRID = np.arange(1, 20) / 20


def compare_marginal(x: np.ndarray, xk: np.ndarray, categorical: bool) -> tuple[float, float]:
    """Return the largest gap between the two distribution functions (or level shares), and its p-value.

    At each cut, the rows whose value and knockoff fall on different sides do so either way by a fair coin
    (McNemar's test). The cuts come from the pooled values, and Bonferroni's rule allows for their number.
    """
    x, xk = x[~np.isnan(x)], xk[~np.isnan(x)]
    if not len(x):
        return 0.0, 1.0
    pooled = np.r_[x, xk]
    if categorical:
        cuts = np.unique(pooled)[:, None]
        inside, inside_k = x == cuts, xk == cuts
    else:
        cuts = np.unique(np.quantile(pooled, _GRID, method="lower"))[:, None]
        inside, inside_k = np.vstack([x <= cuts, x < cuts]), np.vstack([xk <= cuts, xk < cuts])
    more, fewer = (inside & ~inside_k).sum(axis=1), (inside_k & ~inside).sum(axis=1)
    tails = 2 * stats.binom.cdf(np.minimum(more, fewer), more + fewer, 0.5)
    return float(np.abs(more - fewer).max() / len(x)), float(min(1, len(tails) * tails.min()))
