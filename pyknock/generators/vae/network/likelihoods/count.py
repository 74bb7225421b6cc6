"""Count features: negative binomial, with mean exp(eta) and a dispersion for each feature."""

from __future__ import annotations

import numpy as np
from scipy import special

from pyknock._compiled import compiled
from pyknock._torch import Tensor, nn, torch
from pyknock.generators.vae.encoding.bounds import Bounds
from pyknock.generators.vae.network.likelihoods.base import Decoded, Likelihood, Residuals, column_means, where_seen
from pyknock.generators.vae.network.runtime import as_array, as_parameter, as_tensor

# These limits keep the probability of zero, from which the others are built up, inside double precision.
_LOG_SIZE = (-3.0, 5.3)
_LOG_MEAN = (-15.0, 8.0)
_TAIL = 1e-12


class Count(Likelihood):
    """The variance is mean + mean^2 / size, so a large size gives the Poisson law."""

    centre: Tensor
    unit: Tensor

    def __init__(self, width: int, levels: int) -> None:
        super().__init__(width, levels)
        self.log_size = as_parameter(np.zeros(width))
        self.register_buffer("centre", as_tensor(np.zeros(width)))
        self.register_buffer("unit", as_tensor(np.ones(width)))

    def initialise(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean, centre = column_means(x) + 0.01, column_means(np.log1p(x))
        unit = np.sqrt(column_means((np.log1p(x) - centre) ** 2)) + 0.05
        dispersion = np.maximum(column_means((x - mean) ** 2) - mean, 0.02 * mean**2) / mean**2
        as_array(self.centre)[:] = centre
        as_array(self.unit)[:] = unit
        as_array(self.log_size)[:] = -np.log(dispersion)
        return np.log(mean), unit * np.minimum(1 + 1 / mean, 2)

    def explain(self, share: np.ndarray) -> None:
        as_array(self.log_size)[:] -= 2 * np.log(np.maximum(1 - share, 0.1))

    def constrain(self) -> None:
        self.log_size.detach().clamp_(*_LOG_SIZE)

    def inputs(self, x: Tensor) -> Tensor:
        return (x.log1p() - self.centre) / self.unit

    def forward(self, x: Tensor, seen: Tensor | None, decoded: Decoded[Tensor]) -> Tensor:
        size, log_odds = self.log_size.exp(), nn.functional.hardtanh(decoded.eta, *_LOG_MEAN) - self.log_size
        total = x + size
        ways = total.lgamma() - size.lgamma() - torch.lgamma(x + 1)
        return where_seen(ways + x * log_odds - total * nn.functional.softplus(log_odds), seen).sum(dim=1)

    def residuals(self, x: np.ndarray, decoded: Decoded[np.ndarray], rng: np.random.Generator) -> Residuals:
        size = np.exp(as_array(self.log_size), dtype=float)
        mean = np.exp(np.clip(decoded.eta, *_LOG_MEAN), dtype=float)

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
