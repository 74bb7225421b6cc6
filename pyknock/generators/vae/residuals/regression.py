"""Regression of residuals on what is conditioned on."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from pyknock._threads import spans
from pyknock.generators.vae.residuals.graph import second_moments

_JITTER = 1e-6


class Regression:
    """Ridge regression on what is conditioned on, with an intercept in the first row of the coefficients."""

    def __init__(self, given: np.ndarray, ridge: float = 1e-3) -> None:
        self.design = with_intercept(given)
        gram = second_moments(self.design) * len(given)
        self.solver = linalg.inv(gram + np.diag(np.r_[0.0, np.full(given.shape[1], ridge)]))
        self.shrinker = self.solver @ gram
        self.dof = max(len(given) - float(np.trace(self.shrinker)), 2.0)

    def coefficients(self, x: np.ndarray) -> np.ndarray:
        return (self.solver @ (self.design.T @ x)).astype(np.float32)

    def updated(self, coefficients: np.ndarray, products: np.ndarray) -> np.ndarray:
        """The coefficients of values whose residuals from other ``coefficients`` have these design ``products``."""
        return (self.shrinker @ coefficients + self.solver @ products).astype(np.float32)

    def covariance(self, moments: np.ndarray) -> np.ndarray:
        """Turn the second moments of residuals into an unbiased, positive definite covariance, in place."""
        moments *= len(self.design) / self.dof
        moments[np.diag_indices_from(moments)] += _JITTER * (np.diag(moments) + 1e-3)
        return moments

    def residuals(self, x: np.ndarray, overwrite: bool = False) -> np.ndarray:
        coefficients, result = self.coefficients(x), x if overwrite else np.empty_like(x)
        for rows in spans(len(x), 2048):
            np.subtract(x[rows], self.design[rows] @ coefficients, out=result[rows])
        return result


def with_intercept(given: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones(len(given), dtype=np.float32), given])
