"""Binary and ordinal features: eta + N(0, 1), cut into levels."""

from __future__ import annotations

import numpy as np
from scipy import special, stats

from pyknock._compiled import compiled
from pyknock._torch import Tensor, nn, torch
from pyknock.generators.vae.encoding.bounds import Bounds
from pyknock.generators.vae.network.likelihoods.base import Likelihood, Residuals, as_array, assign, row_sums

_FAR = 50.0


class Ordinal(Likelihood):
    """The first cut is at 0 and the gaps between cuts are learned. FeatureLayout with fewer levels are padded."""

    scores: Tensor
    used: Tensor

    def __init__(self, width: int, levels: int) -> None:
        super().__init__(width, levels)
        self.log_gaps = nn.Parameter(torch.zeros(width, levels - 2), requires_grad=levels > 2)
        self.register_buffer("scores", torch.zeros(width, levels))
        self.register_buffer("used", torch.zeros(width, levels - 2, dtype=torch.bool))

    def initialise(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        counts = np.stack([(x == level).sum(axis=0) for level in range(self.scores.shape[1])], axis=1)
        top = np.maximum(np.nan_to_num(x).max(axis=0), 1)
        exists = np.arange(counts.shape[1]) <= top[:, None]
        shares = (counts + 0.25) * exists
        shares /= shares.sum(axis=1, keepdims=True)
        cuts = special.ndtri(np.clip(shares.cumsum(axis=1)[:, :-1], 1e-12, 1 - 1e-12))
        density = np.pad(stats.norm.pdf(cuts), ((0, 0), (1, 1)))
        assign(self.scores, -np.diff(density) / np.where(exists, shares, np.inf))
        assign(self.used, exists[:, 2:])
        assign(self.log_gaps, np.log(np.maximum(np.diff(cuts), 1e-6)))
        return -cuts[:, 0], np.ones(self.width)

    def inputs(self, x: Tensor) -> Tensor:
        return self.scores.T.gather(0, x.long())

    def edges(self) -> Tensor:
        """(levels + 1) x features: level k lies between edges k and k + 1."""
        cuts = torch.where(self.used, self.log_gaps.exp().cumsum(dim=1), _FAR)
        zero = cuts.new_zeros(self.width, 1)
        return torch.cat([zero - _FAR, zero, cuts, zero + _FAR], dim=1).T

    def log_prob(self, x: Tensor, seen: Tensor | None, eta: Tensor, spread: Tensor) -> Tensor:
        edges, level = self.edges(), x.long()
        low, high = edges.gather(0, level) - eta, edges.gather(0, level + 1) - eta
        side = torch.where(low + high > 0, -1.0, 1.0)  # Subtract in the tail, where floats are precise.
        mass = side * (torch.special.ndtr(side * high) - torch.special.ndtr(side * low))
        return row_sums(torch.log(mass.clamp(min=0) + 1e-7), seen)

    def residuals(self, x: np.ndarray, eta: np.ndarray, spread: np.ndarray, rng: np.random.Generator) -> Residuals:
        edges = as_array(self.edges())
        edges = np.where(np.abs(edges) >= _FAR, np.copysign(np.inf, edges), edges)

        def invert(u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            latent, values = eta + u, np.zeros_like(eta)
            for cut in edges[1:-1]:
                values += latent > cut
            return values, latent

        low, high = np.empty_like(eta), np.empty_like(eta)
        _bounds(edges.T.copy(), np.ascontiguousarray(x), np.ascontiguousarray(eta), low, high)
        return Residuals(Bounds(low, high), invert)


class Binary(Ordinal):
    """The two-level case, which needs only one tail probability."""

    def __init__(self, width: int, levels: int) -> None:
        super().__init__(width, 2)

    def inputs(self, x: Tensor) -> Tensor:
        return torch.lerp(self.scores[:, 0], self.scores[:, 1], x)

    def log_prob(self, x: Tensor, seen: Tensor | None, eta: Tensor, spread: Tensor) -> Tensor:
        return row_sums(torch.log(0.5 * torch.erfc(eta * (1 - 2 * x) * 0.5**0.5) + 1e-20), seen)


@compiled
def _bounds(edges: np.ndarray, x: np.ndarray, eta: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
    top = edges.shape[1] - 2
    for i in range(len(x)):
        for j in range(len(edges)):
            level = int(min(x[i, j], top)) if x[i, j] > 0 else 0  # A gap gets the bounds of the first level.
            low[i, j], high[i, j] = edges[j, level] - eta[i, j], edges[j, level + 1] - eta[i, j]
