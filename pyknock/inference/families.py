"""Each kind of outcome as a weighted least-squares problem near a linear predictor (McCullagh and Nelder, 1989)."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import special

from pyknock.data import Response
from pyknock.inference.tails import Noise

# A judgement, checked by the `unequal` outcomes of benchmarks.real: a sandwich variance is lowered by this many of
# its own standard errors. Taken at face value, its noise would cost power where the variances are equal.
_CHANCE = 0.5
_LEAST_DISPERSION = 0.6  # A judgement: less than this is more likely overfitting.


@dataclass(frozen=True)
class Working:
    """The gradient of the log-likelihood in each row's linear predictor, and the diagonal of its curvature."""

    residual: np.ndarray
    weights: np.ndarray

    def weigh(self, terms: np.ndarray) -> np.ndarray:
        """Terms x rows, times the curvature matrix."""
        return terms * self.weights


class Unweighted(Working):
    def weigh(self, terms: np.ndarray) -> np.ndarray:
        return terms


@dataclass(frozen=True)
class Spread:
    """The covariance of some scores, its degrees of freedom, and the shape of the noise in each row."""

    covariance: np.ndarray
    dof: float
    noise: Noise


class Family(ABC):
    """An outcome in some ``rows`` of the table. ``n_cases`` counts its events, or all rows if it has none.

    ``size`` is the number of rows of a numeric outcome that would hold as much information.
    """

    rows: np.ndarray | slice = slice(None)
    n_cases: float
    size: float
    linear = False  # Whether the curvature is the same at every linear predictor.

    @abstractmethod
    def start(self) -> np.ndarray:
        """The linear predictor without any variable."""

    @abstractmethod
    def loss(self, eta: np.ndarray) -> float:
        """The negative log-likelihood, up to a constant."""

    @abstractmethod
    def working(self, eta: np.ndarray) -> Working: ...

    def dispersion(self, working: Working) -> float:
        """The variance of a score per unit of its curvature."""
        return 1.0

    @abstractmethod
    def spread(self, working: Working, directions: np.ndarray, left: np.ndarray, dof: float) -> Spread:
        """The null law of ``directions`` times the residual. They are orthonormal under the curvature.

        ``left`` is the residual once they and all controls are fitted, with ``dof`` degrees of freedom.
        """


class Gaussian(Family):
    """Any numeric outcome. Its noise may be skewed, heavy-tailed or of unequal variance."""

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

    def spread(self, working: Working, directions: np.ndarray, left: np.ndarray, dof: float) -> Spread:
        variance = left @ left / dof + self.least_variance
        errors = left * np.sqrt(len(left) / dof / variance)
        covariance = variance * sandwich(directions, errors)
        return Spread(covariance, dof, Noise.like(errors, working.weights))


class Binomial(Family):
    """Two classes, by logistic regression."""

    def __init__(self, y: np.ndarray, rows: np.ndarray | slice = slice(None)) -> None:
        self.y, self.rows = y, rows
        self.n_cases = min(y.sum(), len(y) - y.sum())
        self.size = 2 * self.n_cases

    def start(self) -> np.ndarray:
        return np.full(len(self.y), special.logit(self.y.mean()))

    def loss(self, eta: np.ndarray) -> float:
        return float(np.sum(np.logaddexp(0, eta) - self.y * eta))

    def working(self, eta: np.ndarray) -> Working:
        mean = special.expit(eta)
        return Working(self.y - mean, np.maximum(mean * (1 - mean), 1e-8))

    def spread(self, working: Working, directions: np.ndarray, left: np.ndarray, dof: float) -> Spread:
        skew = 1 - 2 * (self.y - working.residual)
        return Spread(
            underdispersion(working, left, dof) * np.eye(len(directions)),
            np.inf,
            Noise(working.weights, skew, np.abs(skew)),
        )


def underdispersion(working: Working, left: np.ndarray, dof: float) -> float:
    """The squared residuals over their variances. It is below 1 since a shrunken model overstates those."""
    return float(np.clip(left @ left / working.weights.sum() * len(left) / dof, _LEAST_DISPERSION, 1))


def sandwich(directions: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """White's (1980) covariance of orthonormal ``directions`` times ``errors`` of mean square 1, where above 1.

    Errors are divided by one minus their leverage (HC3). An estimate from m rows has the standard error sqrt(2 / m).
    """
    leverage = np.minimum(np.sum(directions**2, axis=0), 0.5)
    contributions = directions * (errors / (1 - leverage))
    values, vectors = np.linalg.eigh(contributions @ contributions.T)
    rows = 1 / np.sum((vectors.T @ directions) ** 4, axis=1)
    excess = np.maximum(values - 1 - _CHANCE * np.sqrt(2 / rows), 0)
    return (vectors * (1 + excess)) @ vectors.T


def families_of(response: Response) -> list[tuple[str, Family]]:
    """Independent parts of an outcome, each with what it compares.

    Several classes are split by continuation ratios: the rarest against all others, then the next against those
    that are left, and so on. The likelihood is the product of these binomial ones.
    """
    y = response.values
    if response.family == "gaussian":
        return [("", Gaussian(y))]
    if len(response.classes) == 2:
        return [("", Binomial(y.astype(float)))]
    order = np.argsort(np.bincount(y), kind="stable")
    parts: list[tuple[str, Family]] = []
    for place, own in enumerate(order[:-1]):
        rows = np.flatnonzero(np.isin(y, order[place:]))
        others = " or ".join(str(response.classes[code]) for code in order[place + 1 :])
        parts.append((f"{response.classes[own]} vs {others}", Binomial(1.0 * (y[rows] == own), rows)))
    return parts
