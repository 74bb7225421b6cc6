"""Count features: negative binomial, with mean exp(eta) and a dispersion for each feature."""

from __future__ import annotations

import numpy as np
from scipy import special

from pyknock._compiled import compiled
from pyknock.generators.vae.encoding.bounds import Bounds
from pyknock.generators.vae.network.likelihoods.base import (
    Likelihood,
    LogProb,
    Residuals,
    column_means,
    where_seen,
)
from pyknock.generators.vae.network.parameters import Parameter

# These limits keep the probability of zero, from which the others are built up, inside double precision.
_LOG_SIZE = (-3.0, 5.3)
_LOG_MEAN = (-15.0, 8.0)
_TAIL = 1e-12


class Count(Likelihood):
    """The variance is mean + mean^2 / size, so a large size gives the Poisson law."""

    def __init__(self, width: int, levels: int) -> None:
        super().__init__(width, levels)
        self.log_size = Parameter(np.zeros(width), *_LOG_SIZE)
        self.centre = np.zeros(width, np.float32)
        self.unit = np.ones(width, np.float32)

    def initialise(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean, centre = column_means(x) + 0.01, column_means(np.log1p(x))
        unit = np.sqrt(column_means((np.log1p(x) - centre) ** 2)) + 0.05
        dispersion = np.maximum(column_means((x - mean) ** 2) - mean, 0.02 * mean**2) / mean**2
        self.centre[:] = centre
        self.unit[:] = unit
        self.log_size.value[...] = -np.log(dispersion)
        return np.log(mean), unit * np.minimum(1 + 1 / mean, 2)

    def explain(self, share: np.ndarray) -> None:
        self.log_size.value[...] = self.log_size.value - 2 * np.log(np.maximum(1 - share, 0.1))

    def inputs(self, x: np.ndarray) -> np.ndarray:
        return (np.log1p(x) - self.centre) / self.unit

    def log_prob(self, x: np.ndarray, seen: np.ndarray | None, eta: np.ndarray, spread: np.ndarray) -> LogProb:
        log_size, log_mean = self.log_size.clipped(), np.clip(eta, *_LOG_MEAN)
        size, log_odds = np.exp(log_size), log_mean - log_size
        odds = np.exp(log_odds)
        total, log_total = x + size, np.log1p(odds)
        ways = special.gammaln(total) - special.gammaln(size) - special.gammaln(x + 1)
        in_odds = where_seen(x - total * odds / (1 + odds), seen)
        in_size = where_seen(special.digamma(total) - special.digamma(size) - log_total, seen)
        self.log_size.gradient[:] = size * in_size.sum(axis=0) - in_odds.sum(axis=0)
        rows = where_seen(ways + x * log_odds - total * log_total, seen).sum(axis=1)
        return LogProb(rows, in_odds * (log_mean == eta))

    def residuals(self, x: np.ndarray, eta: np.ndarray, spread: np.ndarray, rng: np.random.Generator) -> Residuals:
        size = np.exp(self.log_size.clipped(), dtype=float)
        mean = np.exp(np.clip(eta, *_LOG_MEAN), dtype=float)

        def invert(u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            level = np.minimum(special.ndtr(u.astype(float)), 1 - _TAIL)
            values, below, above = _accumulate(mean, size, np.full_like(mean, np.inf), level)
            low, high = _scores(below, above)
            return values, values + 1 - (high - u) / np.where(values == 0, 1.0, high - low)

        counts = np.nan_to_num(x).astype(float)
        low, high = _scores(*_accumulate(mean, size, counts, np.full_like(mean, 1 - _TAIL))[1:])
        return Residuals(Bounds(np.where(counts == 0, -np.inf, low), high), invert)


def _scores(below: np.ndarray, above: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    low, high = (special.ndtri(np.clip(level, _TAIL, 1 - _TAIL)) for level in (below, above))
    return low, np.maximum(high, low + 1e-4)


@compiled
def _accumulate(mean: np.ndarray, size: np.ndarray, most: np.ndarray, level: np.ndarray) -> np.ndarray:
    """Sum probabilities up to the count ``most`` or the quantile ``level``: return k, P(X < k) and P(X <= k)."""
    result = np.empty((3, mean.shape[0], mean.shape[1]))
    for i in range(mean.shape[0]):
        for j in range(mean.shape[1]):
            ratio = mean[i, j] / (mean[i, j] + size[j])
            k, below, mass = 0.0, 0.0, np.exp(size[j] * np.log1p(-ratio))
            while k < most[i, j] and below + mass < level[i, j] and (mass > 1e-18 or below < 0.5):
                below += mass
                mass *= ratio * (k + size[j]) / (k + 1)
                k += 1
            result[0, i, j], result[1, i, j], result[2, i, j] = k, below, below + mass
    return result
