"""The null law of a score: its variance, and the shape of the noise that it sums."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from pyknock.families.working import Working

# A judgement, checked by the `unequal` outcomes of benchmarks.real: a sandwich variance is lowered by this many of
# its own standard errors. Taken at face value, its noise would cost power where the variances are equal. Unequal
# variances of any kind raise the kurtosis, so the number falls as the z-score of that rises.
_CHANCE, _KURTOSIS = (2.0, 0.5), (1.0, 3.0)
OVERDISPERSED = 2.33  # A z-score that one outcome in a hundred exceeds if it has the variance of its likelihood.
_POWERS = np.linspace(0, 1, 3)
_LEAST_DISPERSION = 0.6  # A judgement: less than this is more likely overfitting.


@dataclass(frozen=True)
class Noise:
    """Each row's residual as a compensated sum of jumps up and down, all of length ``jump``.

    With cumulants k2, k3 and k4, ``variance`` is proportional to k2, ``skew`` is k3 / k2, and ``jump`` squared is
    k4 / k2. A rare event or a count jumps one way only; without jumps the law is normal.
    """

    variance: np.ndarray
    skew: np.ndarray | float
    jump: np.ndarray | float

    @classmethod
    def like(cls, errors: np.ndarray, variance: np.ndarray) -> Noise:
        """Noise of this ``variance`` with the third and fourth cumulants of ``errors``, which have that variance."""
        squares = errors**2
        second = squares.sum() + 1e-300
        skew = np.sum(squares * errors) / second
        excess = np.sum(squares**2) / second - 3 * second * np.sum(variance**2) / variance.sum() ** 2
        return cls(variance, skew, np.sqrt(max(excess, skew**2)))


@dataclass(frozen=True)
class NullLaw:
    """The covariance of some scores, its degrees of freedom, and the shape of the noise in each row."""

    covariance: np.ndarray
    dof: float
    noise: Noise


def robust_law(working: Working, directions: np.ndarray, noise: np.ndarray, dof: float, floor: float) -> NullLaw:
    """For noise that may be over-dispersed, skewed, heavy-tailed or of unequal variance."""
    weights = working.weights
    variance = noise @ noise / weights.sum() * len(noise) / dof + floor
    errors = noise * np.sqrt(len(noise) / dof / variance)
    covariance = variance * sandwich(directions * np.sqrt(weights), errors / np.sqrt(weights))
    return NullLaw(covariance, dof, Noise.like(errors, weights))


def pearson_dispersion(working: Working) -> float:
    """The squared residuals, per unit of the curvature."""
    return max(float(working.residual @ working.residual / working.weights.sum()), 1e-6)


def shrunken_dispersion(noise: np.ndarray, variances: np.ndarray, dof: float) -> float:
    """A shrunken model of classes overstates their ``variances``, and its squared residuals show by how much."""
    return float(np.clip(noise @ noise / variances.sum() * len(noise) / dof, _LEAST_DISPERSION, 1))


def weighting_factors(working: Working, prior: np.ndarray) -> np.ndarray:
    """Each row's variance over its curvature, up to a common factor, under the sampling weights ``prior``.

    A weight enters the curvature once and the variance twice, so that is the weight itself. But where rows were sampled
    for their y, heavy rows have small residuals. So it is the power of the weight, from 0 to 1, at which the variances
    lie as far towards the heavy rows as the squared residuals do.
    """
    logs, squares = np.log(prior), working.residual**2 + 1e-300
    variances = working.weights * np.exp(np.outer(_POWERS, logs))
    return np.exp(logs * np.interp(logs @ squares / squares.sum(), variances @ logs / variances.sum(axis=1), _POWERS))


def weighted_law(
    working: Working, directions: np.ndarray, noise: np.ndarray, dof: float, factors: np.ndarray
) -> NullLaw:
    """For rows with these `weighting_factors`. It is only a model of the variance, which serves to bound a sandwich."""
    variances, white = working.weights * factors, working.whitened(directions)
    scale = noise @ noise / variances.sum() * len(noise) / dof + 1e-300
    errors = noise * np.sqrt(len(noise) / dof / scale)
    return NullLaw(scale * (white * factors) @ white.T, dof, Noise.like(errors, variances))


def sandwich(directions: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """White's (1980) covariance of orthonormal ``directions`` times ``errors`` of mean square 1, where above 1.

    Errors are divided by one minus their leverage (HC3). An estimate from m rows has the standard error sqrt(2 / m).
    """
    leverage = np.minimum(np.sum(directions**2, axis=0), 0.5)
    contributions = directions * (errors / (1 - leverage))
    values, vectors = np.linalg.eigh(contributions @ contributions.T)
    rows = 1 / np.sum(np.square(np.square(vectors.T @ directions)), axis=1)
    kurtosis = np.mean(errors**4) / (np.mean(errors**2) ** 2 + 1e-300) - 3
    chance = np.interp(kurtosis * np.sqrt(len(errors) / 24), _KURTOSIS, _CHANCE)
    excess = np.maximum(values - 1 - chance * np.sqrt(2 / rows), 0)
    return (vectors * (1 + excess)) @ vectors.T


def at_least(covariance: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """``covariance``, raised to the positive definite ``floor`` in each direction where it is below that."""
    ratios, vectors = linalg.eigh(covariance, floor)
    axes = floor @ vectors
    return (axes * np.maximum(ratios, 1)) @ axes.T
