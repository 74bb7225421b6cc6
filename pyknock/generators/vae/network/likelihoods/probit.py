"""Binary and ordinal features: eta + N(0, 1), cut into levels."""

from __future__ import annotations

import numpy as np
from scipy import special

from pyknock.generators.vae.encoding.bounds import Bounds
from pyknock.generators.vae.network.layers import normal_density
from pyknock.generators.vae.network.likelihoods.base import Likelihood, LogProb, Residuals, where_seen
from pyknock.generators.vae.network.likelihoods.truncated import interval_masses
from pyknock.generators.vae.network.parameters import Parameter

_FAR = 50.0


class Ordinal(Likelihood):
    """The first cut is at 0 and the gaps between cuts are learned. Features with fewer levels are padded."""

    def __init__(self, width: int, levels: int) -> None:
        super().__init__(width, levels)
        self.log_gaps = Parameter(np.zeros((width, levels - 2)))
        self.scores = np.zeros((width, levels), np.float32)
        self.used = np.zeros((width, levels - 2), dtype=bool)

    def initialise(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        counts = np.stack([(x == level).sum(axis=0) for level in range(self.scores.shape[1])], axis=1)
        top = np.maximum(np.nan_to_num(x).max(axis=0), 1)
        exists = np.arange(counts.shape[1]) <= top[:, None]
        shares = (counts + 0.25) * exists
        shares /= shares.sum(axis=1, keepdims=True)
        cuts = special.ndtri(np.clip(shares.cumsum(axis=1)[:, :-1], 1e-12, 1 - 1e-12))
        density = np.pad(normal_density(cuts), ((0, 0), (1, 1)))
        self.scores[:] = -np.diff(density) / np.where(exists, shares, np.inf)
        self.used[:] = exists[:, 2:]
        self.log_gaps.value[...] = np.log(np.maximum(np.diff(cuts), 1e-6))
        return -cuts[:, 0], np.ones(self.width)

    def inputs(self, x: np.ndarray) -> np.ndarray:
        return self.scores.take(self._places(x, self.scores))

    def edges(self) -> np.ndarray:
        """Features x (levels + 1): level k lies between edges k and k + 1."""
        edges = np.full((self.width, self.scores.shape[1] + 1), _FAR, np.float32)
        edges[:, :2] = -_FAR, 0
        edges[:, 2:-1] = np.where(self.used, np.exp(self.log_gaps.value).cumsum(axis=1), _FAR)
        return edges

    def log_prob(self, x: np.ndarray, seen: np.ndarray | None, eta: np.ndarray, spread: np.ndarray) -> LogProb:
        edges = self.edges()
        below = self._places(x, edges)
        mass, *densities = interval_masses(edges.take(below) - eta, edges.take(below + 1) - eta)
        mass += 1e-7
        at_low, at_high = (where_seen(density / mass, seen) for density in densities)

        in_edges = np.bincount(below.ravel() + 1, at_high.ravel(), edges.size)
        in_edges -= np.bincount(below.ravel(), at_low.ravel(), edges.size)
        in_cuts = in_edges.reshape(edges.shape)[:, 2:-1] * self.used
        self.log_gaps.gradient[:] = np.exp(self.log_gaps.value) * in_cuts[:, ::-1].cumsum(axis=1)[:, ::-1]
        return LogProb(where_seen(np.log(mass), seen).sum(axis=1), at_low - at_high)

    def residuals(self, x: np.ndarray, eta: np.ndarray, spread: np.ndarray, rng: np.random.Generator) -> Residuals:
        edges = self.edges()
        edges = np.where(np.abs(edges) >= _FAR, np.copysign(np.inf, edges), edges)

        def invert(u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            latent, values = eta + u, np.zeros_like(eta)
            for cut in edges.T[1:-1]:
                values += latent > cut
            return values, latent

        below = self._places(np.fmin(np.fmax(x, 0), edges.shape[1] - 2), edges)  # A gap gets the first level's bounds.
        return Residuals(Bounds(edges.take(below) - eta, edges.take(below + 1) - eta), invert)

    def _places(self, x: np.ndarray, table: np.ndarray) -> np.ndarray:
        """Where each value's entry is in a flattened ``table`` of features x levels."""
        return x.astype(np.intp) + np.arange(self.width) * table.shape[1]


class Binary(Ordinal):
    """The two-level case, which needs only one tail probability."""

    def __init__(self, width: int, levels: int) -> None:
        super().__init__(width, 2)

    def inputs(self, x: np.ndarray) -> np.ndarray:
        return self.scores[:, 0] + x * (self.scores[:, 1] - self.scores[:, 0])

    def log_prob(self, x: np.ndarray, seen: np.ndarray | None, eta: np.ndarray, spread: np.ndarray) -> LogProb:
        side = 2 * x - 1
        margin = np.maximum(side * eta, -9)
        mass = interval_masses(-margin, np.full_like(margin, _FAR))[0]
        return LogProb(where_seen(np.log(mass), seen).sum(axis=1), where_seen(side * normal_density(eta) / mass, seen))
