"""The null variance of a score, and the shape of the noise in it, for each family."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyknock.conditional.clusters import Clustered
from pyknock.conditional.tails import Noise
from pyknock.families import Binomial, Cox, Family, Gaussian, Working

# A judgement, checked by the `unequal` outcomes of benchmarks.real: a sandwich variance is lowered by this many of
# its own standard errors. Taken at face value, its noise would cost power where the variances are equal.
_CHANCE = 0.5
_LEAST_DISPERSION = 0.6  # A judgement: less than this is more likely overfitting.


@dataclass(frozen=True)
class Spread:
    """The covariance of some scores, its degrees of freedom, and the shape of the noise in each row."""

    covariance: np.ndarray
    dof: float
    noise: Noise


def noise_of(
    family: Family, working: Working, directions: np.ndarray, residual: np.ndarray, dof: float
) -> tuple[np.ndarray, float]:
    """What is left of the ``residual`` to estimate a variance from, and its degrees of freedom.

    For two classes the tested ``directions`` are not fitted, as in Rao's score test. With few cases they would absorb
    whole residuals, and so lower the variance just when the score is large.
    """
    if isinstance(family, Binomial):
        return residual, dof
    return residual - working.weigh((directions @ residual)[None] @ directions)[0], dof - len(directions)


def null_spread(family: Family, working: Working, directions: np.ndarray, left: np.ndarray, dof: float) -> Spread:
    """The null law of ``directions`` times the residual. They are orthonormal under the curvature.

    ``left`` and ``dof`` are from `noise_of`.
    """
    weights, identity = working.weights, np.eye(len(directions))
    if isinstance(family, Clustered):
        return Spread(*family.covariance(working, directions, left, dof), Noise(weights, 0.0, 0.0))
    if isinstance(family, Cox):
        # The weights depend on y, so each control takes a row's worth of the curvature but none of the variance.
        # A martingale residual jumps by one, as a count does.
        return Spread(identity * len(left) / dof, np.inf, Noise(weights, 1.0, 1.0))
    if isinstance(family, Binomial):
        # A shrunken model overstates the variances, and its squared residuals show by how much.
        dispersion = np.clip(left @ left / weights.sum() * len(left) / dof, _LEAST_DISPERSION, 1)
        skew = 1 - 2 * (family.y - working.residual)
        return Spread(dispersion * identity, np.inf, Noise(weights, skew, np.abs(skew)))

    # Numbers and counts may be over-dispersed, skewed, heavy-tailed or of unequal variance.
    floor = family.least_variance if isinstance(family, Gaussian) else 1e-12
    variance = left @ left / weights.sum() * len(left) / dof + floor
    errors = left * np.sqrt(len(left) / dof / variance)
    covariance = variance * sandwich(directions * np.sqrt(weights), errors / np.sqrt(weights))
    return Spread(covariance, dof, Noise.like(errors, weights))


def sandwich(directions: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """White's (1980) covariance of orthonormal ``directions`` times ``errors`` of mean square 1, where above 1.

    Errors are divided by one minus their leverage (HC3). An estimate from m rows has the standard error sqrt(2 / m).
    """
    leverage = np.minimum(np.sum(directions**2, axis=0), 0.5)
    contributions = directions * (errors / (1 - leverage))
    values, vectors = np.linalg.eigh(contributions @ contributions.T)
    rows = 1 / np.sum(np.square(np.square(vectors.T @ directions)), axis=1)
    excess = np.maximum(values - 1 - _CHANCE * np.sqrt(2 / rows), 0)
    return (vectors * (1 + excess)) @ vectors.T
