"""Continuous features: Gaussian given a scale that the row's features share, so jointly Student's t."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from pyknock.generators.vae.encoding.bounds import Bounds
from pyknock.generators.vae.network.likelihoods.base import (
    Likelihood,
    LogProb,
    Residuals,
    column_means,
    where_seen,
)
from pyknock.generators.vae.network.parameters import Parameter

_LOG_DOF = (0.5, 8.0)
_LOG_MIN_SCALE = -7.0


class Continuous(Likelihood):
    """x = eta + scale x exp(spread) x sqrt(tau) x N(0, 1), with one inverse gamma tau per row."""

    def __init__(self, width: int, levels: int) -> None:
        super().__init__(width, levels)
        self.log_scale = Parameter(np.zeros(width), _LOG_MIN_SCALE)
        self.log_dof = Parameter(0.0, *_LOG_DOF)

    def initialise(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean, (squares, count) = column_means(x), _row_squares(x)
        size = np.log(squares[count > 0] / count[count > 0] + 1e-3)
        # The log of a row's mean square varies by sampling, and by trigamma(dof / 2) through tau.
        excess = np.var(size) - special.polygamma(1, count.mean() / 2) if len(size) else 0.0
        dof = 1 + 2 / max(float(excess), 0.01)
        self.log_dof.value[...] = math.log(dof)
        self.log_scale.value[...] = 0.5 * math.log(max(1 - 2 / dof, 0.3))
        return mean, np.ones(self.width)

    def explain(self, share: np.ndarray) -> None:
        self.log_scale.value[...] = self.log_scale.value + 0.5 * np.log(np.maximum(1 - share, 0.01))

    def inputs(self, x: np.ndarray) -> np.ndarray:
        return np.clip(x, -10, 10)

    def log_prob(self, x: np.ndarray, seen: np.ndarray | None, eta: np.ndarray, spread: np.ndarray) -> LogProb:
        """The multivariate t density. A row's ``trust`` is the posterior mean of 1 / tau (Lange et al., 1989)."""
        log_scale, dof = self.log_scale.value, math.exp(self.log_dof.value)
        precision, row_precision = np.exp(-log_scale), np.exp(-2 * spread)
        errors = where_seen((x - eta) * precision, seen)
        squares = np.einsum("ij,ij->i", errors, errors) * row_precision
        count = float(self.width) if seen is None else seen.sum(axis=1, dtype=float)
        volume = log_scale.sum() if seen is None else seen @ log_scale
        half, distance = (dof + count) / 2, np.log1p(squares / dof)
        constant = special.gammaln(half) - math.lgamma(dof / 2) - count / 2 * math.log(dof * math.pi)

        trust = 2 * half / (dof + squares)
        pull = errors * (trust * row_precision).astype(np.float32)[:, None]
        in_spread = trust * squares - count
        in_dof = special.digamma(half) - special.digamma(dof / 2) - distance + in_spread / dof
        self.log_scale.gradient[:] = np.einsum("ij,ij->j", pull, errors) - (
            len(x) if seen is None else seen.sum(axis=0)
        )
        self.log_dof.gradient[...] = dof / 2 * in_dof.sum()
        pull *= precision
        return LogProb(constant - volume - count * spread - half * distance, pull, in_spread)

    def residuals(self, x: np.ndarray, eta: np.ndarray, spread: np.ndarray, rng: np.random.Generator) -> Residuals:
        """Also draws tau from its posterior; like the latent, it is shared by a row and its knockoff."""
        dof = np.exp(self.log_dof.clipped())
        scale, factor = np.exp(self.log_scale.clipped()), np.exp(spread)
        residual = x - eta
        residual /= scale
        squares, count = _row_squares(residual)
        tau = (dof + squares / factor**2) / rng.chisquare(dof + count)
        row_scale = (factor * np.sqrt(tau)).astype(np.float32)[:, None]
        residual /= row_scale

        def invert(u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            values = u * scale
            values *= row_scale
            values += eta
            return values, values

        return Residuals(Bounds(residual), invert)


def _row_squares(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sum of squares and the number of each row's values, without its gaps."""
    squares, count = np.einsum("ij,ij->i", x, x), np.full(len(x), x.shape[1])
    rows = np.flatnonzero(np.isnan(squares))
    squares[rows], count[rows] = np.nansum(np.square(x[rows]), axis=1), (~np.isnan(x[rows])).sum(axis=1)
    return squares, count
