"""Continuous features: Gaussian given a scale that the row's features share, so jointly Student's t."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from pyknock._torch import Tensor, torch
from pyknock.generators.vae.encoding.bounds import Bounds
from pyknock.generators.vae.network.likelihoods.base import Decoded, Likelihood, Residuals, column_means, where_seen
from pyknock.generators.vae.network.runtime import as_array, as_parameter

_LOG_DOF = (0.5, 8.0)
_LOG_MIN_SCALE = -7.0


class Continuous(Likelihood):
    """x = eta + scale x exp(log_row_scale + log_spread) x sqrt(tau) x N(0, 1), with one inverse gamma tau per row."""

    takes_spread = True

    def __init__(self, width: int, levels: int) -> None:
        super().__init__(width, levels)
        self.log_scale = as_parameter(np.zeros(width))
        self.log_dof = as_parameter(0.0)

    def initialise(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean, (squares, count) = column_means(x), _row_squares(x)
        size = np.log(squares[count > 0] / count[count > 0] + 1e-3)
        # The log of a row's mean square varies by sampling, and by trigamma(dof / 2) through tau.
        excess = np.var(size) - special.polygamma(1, count.mean() / 2) if len(size) else 0.0
        dof = 1 + 2 / max(float(excess), 0.01)
        as_array(self.log_dof)[...] = math.log(dof)
        as_array(self.log_scale)[:] = 0.5 * math.log(max(1 - 2 / dof, 0.3))
        return mean, np.ones(self.width)

    def explain(self, share: np.ndarray) -> None:
        as_array(self.log_scale)[:] += 0.5 * np.log(np.maximum(1 - share, 0.01))

    def constrain(self) -> None:
        self.log_scale.detach().clamp_(min=_LOG_MIN_SCALE)
        self.log_dof.detach().clamp_(*_LOG_DOF)

    def inputs(self, x: Tensor) -> Tensor:
        return x.clamp(-10, 10)

    def forward(self, x: Tensor, seen: Tensor | None, decoded: Decoded[Tensor]) -> Tensor:
        """The multivariate t density of the features that are seen."""
        count, volume = (self.width, self.log_scale.sum()) if seen is None else (seen.sum(dim=1), seen @ self.log_scale)
        eta, log_row_scale, log_spread = decoded
        errors = where_seen(x - eta, seen)
        if log_spread is not None:
            errors, volume = errors * torch.exp(-log_spread), volume + where_seen(log_spread, seen).sum(dim=1)
        squares = (errors * errors) @ torch.exp(-2 * self.log_scale)
        log_unit = self.log_dof + 2 * log_row_scale  # Of the squares.
        half_dof = 0.5 * self.log_dof.exp()
        half_total = half_dof + count / 2
        constant = half_total.lgamma() - half_dof.lgamma() - volume - count / 2 * (log_unit + math.log(math.pi))
        return constant - half_total * torch.log1p(squares / log_unit.exp())

    def residuals(self, x: np.ndarray, decoded: Decoded[np.ndarray], rng: np.random.Generator) -> Residuals:
        """Also draws tau from its posterior; like the latent, it is shared by a row and its knockoff."""
        eta, log_row_scale, log_spread = decoded
        dof = np.exp(as_array(self.log_dof))
        scale, factor = np.exp(as_array(self.log_scale)), np.exp(log_row_scale)
        if log_spread is not None:
            scale = scale * np.exp(log_spread)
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
