"""Numbers, two classes and counts."""

from __future__ import annotations

import numpy as np
from scipy import special

from pyknock.families.base import Family, Unweighted, Working


class Gaussian(Family):
    """Any numeric outcome, by least squares. Nothing here assumes that its noise is normal."""

    linear = True

    def __init__(self, y: np.ndarray) -> None:
        self.y = y - y.mean()
        self.n_cases = self.size = len(y)
        self.least_variance = 1e-12 * float(self.y.var())

    def start(self) -> np.ndarray:
        return np.zeros(len(self.y))

    def loss(self, eta: np.ndarray) -> float:
        return float(np.sum((self.y - eta) ** 2) / 2)

    def working(self, eta: np.ndarray) -> Working:
        return Unweighted(self.y - eta, np.ones(len(eta)))

    def dispersion(self, working: Working) -> float:
        return float(np.mean(working.residual**2)) + self.least_variance


class Binomial(Family):
    """Two classes, by logistic regression."""

    def __init__(self, y: np.ndarray, rows: np.ndarray | slice = slice(None)) -> None:
        self.y, self.rows = y, rows
        self.n_cases = min(y.sum(), len(y) - y.sum())
        self.size = 2 * self.n_cases

    def start(self) -> np.ndarray:
        return np.full(len(self.y), special.logit(np.clip(self.y.mean(), 1e-9, 1 - 1e-9)))

    def loss(self, eta: np.ndarray) -> float:
        return float(np.sum(np.maximum(eta, 0) + np.log1p(np.exp(-np.abs(eta)))) - self.y @ eta)

    def working(self, eta: np.ndarray) -> Working:
        mean = 1 / (1 + np.exp(np.minimum(-eta, 500)))
        return Working(self.y - mean, np.maximum(mean * (1 - mean), 1e-8))


class Poisson(Family):
    """Counts with mean exposure x exp(eta), and variance mean + ``excess`` x mean^2: negative binomial if above 0."""

    def __init__(self, y: np.ndarray, exposure: np.ndarray | None = None, excess: float = 0.0) -> None:
        self.y, self.excess = y, excess
        self.exposure = np.ones(len(y)) if exposure is None else exposure
        self.n_cases = int(np.count_nonzero(y))
        self.size = min(2 * self.n_cases, len(y))

    def start(self) -> np.ndarray:
        return np.full(len(self.y), np.log((self.y.sum() + 1e-12) / self.exposure.sum()))

    def mean(self, eta: np.ndarray) -> np.ndarray:
        return self.exposure * np.exp(np.minimum(eta, 200)) + 1e-12

    def loss(self, eta: np.ndarray) -> float:
        mean = self.mean(eta)
        spent = (self.y + 1 / self.excess) * np.log1p(self.excess * mean) if self.excess else mean
        return float(spent.sum() - self.y @ eta)

    def working(self, eta: np.ndarray) -> Working:
        mean = self.mean(eta)
        inflation = 1 + self.excess * mean
        return Working((self.y - mean) / inflation, mean / inflation)

    def estimate_excess(self, eta: np.ndarray) -> float:
        """The ``excess`` at which the squared residuals match their variances, each weighted as a score weighs it."""
        mean, excess = self.mean(eta), 0.0
        for _ in range(10):
            weights = (1 + excess * mean) ** -2
            excess = max(float(weights @ ((self.y - mean) ** 2 - mean) / (weights @ mean**2)), 0.0)
        return excess if excess * mean.mean() > 0.01 else 0.0

    def dispersion(self, working: Working) -> float:
        return max(float(working.residual @ working.residual / working.weights.sum()), 1e-6)
