"""Continuous features: Gaussian given a scale that the row's features share, so jointly Student's t."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from pyknock._torch import Tensor, nn, torch
from pyknock.generators.vae.encoding.bounds import Bounds
from pyknock.generators.vae.network.likelihoods.base import (
    Likelihood,
    Residuals,
    as_array,
    assign,
    column_means,
    row_sums,
)

_LOG_DOF = (0.5, 8.0)
_LOG_MIN_SCALE = -7.0


class Continuous(Likelihood):
    """x = eta + scale x exp(spread) x sqrt(tau) x N(0, 1), with one inverse gamma tau per row."""

    def __init__(self, width: int, levels: int) -> None:
        super().__init__(width, levels)
        self.log_scale = nn.Parameter(torch.zeros(width))
        self.log_dof = nn.Parameter(torch.zeros(()))

    def initialise(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean, (squares, count) = column_means(x), _row_squares(x)
        size = np.log(squares[count > 0] / count[count > 0] + 1e-3)
        # The log of a row's mean square varies by sampling, and by trigamma(dof / 2) through tau.
        excess = np.var(size) - special.polygamma(1, count.mean() / 2) if len(size) else 0.0
        dof = 1 + 2 / max(float(excess), 0.01)
        assign(self.log_dof, math.log(dof))
        assign(self.log_scale, 0.5 * math.log(max(1 - 2 / dof, 0.3)))
        return mean, np.ones(self.width)

    def explain(self, share: np.ndarray) -> None:
        assign(self.log_scale, as_array(self.log_scale) + 0.5 * np.log(np.maximum(1 - share, 0.01)))

    def inputs(self, x: Tensor) -> Tensor:
        return x.clamp(-10, 10)

    def log_prob(self, x: Tensor, seen: Tensor | None, eta: Tensor, spread: Tensor) -> Tensor:
        log_scale, dof = self.log_scale.clamp(min=_LOG_MIN_SCALE), self.log_dof.clamp(*_LOG_DOF).exp()
        squares = row_sums(((x - eta) * (-log_scale).exp()).square(), seen) * (-2 * spread).exp()
        count, volume = (self.width, log_scale.sum()) if seen is None else (seen.sum(dim=1), seen @ log_scale)
        constant = torch.lgamma((dof + count) / 2) - torch.lgamma(dof / 2) - count / 2 * torch.log(dof * math.pi)
        return constant - volume - count * spread - (dof + count) / 2 * torch.log1p(squares / dof)

    def residuals(self, x: np.ndarray, eta: np.ndarray, spread: np.ndarray, rng: np.random.Generator) -> Residuals:
        """Also draws tau from its posterior; like the latent, it is shared by a row and its knockoff."""
        dof = np.exp(np.clip(as_array(self.log_dof), *_LOG_DOF))
        scale, factor = np.exp(np.maximum(as_array(self.log_scale), _LOG_MIN_SCALE)), np.exp(spread)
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
