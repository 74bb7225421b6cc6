"""Counts."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from pyknock.data import Response
from pyknock.data.response import read_variable
from pyknock.families.base import COMMON_ARGUMENTS, Effect, SingleIndex
from pyknock.families.rows import RowLikelihood, metropolis_step
from pyknock.families.variance import OVERDISPERSED, NullLaw, robust_law
from pyknock.families.working import Working

_LOG_SIZES = (-4.0, 12.0)  # Of a negative binomial: from a variance of 50 squared means to a Poisson's.
# Real counts have longer tails than a negative binomial, and a few huge ones would make discoveries. So the sampler
# lets a row's mean be several-fold higher. The figures are judgements.
_FOLDS, _OUTLIER_SHARES, _ROWS_PER_OUTLIER = np.array([[1.0], [6.0], [50.0]]), np.array([0.9, 0.1]), 20


class Poisson(SingleIndex):
    """Counts with mean exposure x exp(eta), and variance mean + ``excess`` x mean^2: negative binomial if above 0."""

    effect = Effect("rate ratio", "A rate ratio multiplies the rate", "the rate")
    takes = (*COMMON_ARGUMENTS, "exposure")
    robust = True

    def __init__(self, response: Response, excess: float = 0.0) -> None:
        super().__init__(response)
        y = response.values
        self.y, self.excess = y, excess
        self.regression = "negative binomial regression" if excess else "Poisson regression"
        self.exposure = response.by_row.get("exposure", np.ones(len(y))) * np.exp(np.minimum(self.offset, 200))
        self.n_cases = int(np.count_nonzero(y))
        self.size = min(2 * self.n_cases, len(y))

    @classmethod
    def read(cls, y: Any, name: str) -> Response:
        variable = read_variable(y)
        levels = variable.column.levels
        if levels not in (None, (False, True)) or variable.values.min() < 0:
            raise ValueError(f"The Poisson family needs counts, but y holds {'labels' if levels else 'negatives'}.")
        return Response(variable.values, name)

    def start(self) -> np.ndarray:
        return np.full(len(self.y), np.log((self.prior @ self.y + 1e-12) / (self.prior @ self.exposure)))

    def mean(self, eta: np.ndarray) -> np.ndarray:
        return self.exposure * np.exp(np.minimum(eta, 200)) + 1e-12

    def loss(self, eta: np.ndarray) -> float:
        mean = self.mean(eta)
        spent = (self.y + 1 / self.excess) * np.log1p(self.excess * mean) if self.excess else mean
        return float(self.prior @ (spent - self.y * eta))

    def working(self, eta: np.ndarray) -> Working:
        mean = self.mean(eta)
        inflation = (1 + self.excess * mean) / self.prior
        return Working((self.y - mean) / inflation, mean / inflation)

    def weight_slopes(self, working: Working) -> np.ndarray:
        return working.weights * (1 - self.excess * working.weights)

    def is_overdispersed(self, working: Working, dof: float) -> bool:
        """By Pearson's statistic, and by the score test of a negative binomial (Dean and Lawless, 1989)."""
        mean = working.weights
        excess = working.residual**2 * len(mean) / dof - self.y
        scales = np.array([np.ones(len(mean)), 1 / np.maximum(mean, 1)])
        return bool(np.any(scales @ excess > OVERDISPERSED * np.sqrt(2 * scales**2 @ mean**2)))

    def with_shape(self, eta: np.ndarray) -> Poisson:
        """With the ``excess`` at which squared residuals match their variances, each weighted as in a score.

        With sampling weights there is none, as in `svyglm`.
        """
        if self.weighted:
            return self
        mean, excess = self.mean(eta), 0.0
        for _ in range(10):
            weights = (1 + excess * mean) ** -2
            excess = max(float(weights @ ((self.y - mean) ** 2 - mean) / (weights @ mean**2)), 0.0)
        return Poisson(self.response, excess if excess * mean.mean() > 0.01 else 0.0)

    def _of(self, response: Response) -> Poisson:
        return Poisson(response, self.excess)

    def null_law(self, working: Working, directions: np.ndarray, noise: np.ndarray, dof: float) -> NullLaw:
        return robust_law(working, directions, noise, dof, 1e-12)

    def draw_rows(self, eta: np.ndarray, last: RowLikelihood | None, rng: np.random.Generator) -> RowLikelihood:
        """Negative binomial counts of a size that is drawn too. A share of the rows, also drawn, are outliers."""
        y, mean = self.y, self.mean(eta)
        log_size, outlying = last.parameters if last else (0.0, 0.0)
        size, shares = np.exp(log_size), np.r_[1 - outlying, outlying * _OUTLIER_SHARES] + 1e-300
        chances = y * np.log(_FOLDS) - (y + size) * np.log1p(_FOLDS * mean / size) + np.log(shares)[:, None]
        fold = _FOLDS[np.argmax(chances + rng.gumbel(size=chances.shape), axis=0), 0]
        outlying = rng.beta(1 + np.sum(fold > 1), _ROWS_PER_OUTLIER + np.sum(fold == 1))

        def log_density(log_size: float) -> float:
            size = np.exp(log_size)
            ways = special.gammaln(y + size).sum() - len(y) * special.gammaln(size) - y.sum() * log_size
            return float(ways - (y + size) @ np.log1p(fold * mean / size))

        log_size = metropolis_step(log_density, log_size, *_LOG_SIZES, rng)
        size = np.exp(log_size)
        information = len(y) / (1 / max(y.mean(), 1e-12) + 1 / size)
        return RowLikelihood(y, y + size, np.log(fold * self.exposure / size), information, (log_size, outlying))

    def for_learner(self) -> np.ndarray:
        return self.null_residual() if "exposure" in self.response.by_row or self.offset.any() else self.y
