"""Binary and ordinal features: eta + exp(log_spread) x N(0, 1), cut into levels."""

from __future__ import annotations

import numpy as np
from scipy import special

from pyknock._torch import Tensor, nn, torch
from pyknock.generators.vae.encoding.bounds import Bounds
from pyknock.generators.vae.network.likelihoods.base import Decoded, Likelihood, Residuals, where_seen
from pyknock.generators.vae.network.runtime import as_array, as_parameter, as_tensor

_FAR = 50.0
_FAINT = 9.0  # Further into a tail, gradients reach the subnormal numbers, on which processors are slow.


class Ordinal(Likelihood):
    """The first cut is at 0 and the gaps between cuts are learned. Features with fewer levels are padded."""

    takes_spread = True
    scores: Tensor
    used: Tensor

    def __init__(self, width: int, levels: int) -> None:
        super().__init__(width, levels)
        self.log_gaps = as_parameter(np.zeros((width, levels - 2)))
        self.register_buffer("scores", as_tensor(np.zeros((width, levels))))
        self.register_buffer("used", as_tensor(np.zeros((width, levels - 2))).bool())

    def initialise(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        counts = np.stack([(x == level).sum(axis=0) for level in range(self.scores.shape[1])], axis=1)
        top = np.maximum(np.nan_to_num(x).max(axis=0), 1)
        exists = np.arange(counts.shape[1]) <= top[:, None]
        shares = (counts + 0.25) * exists
        shares /= shares.sum(axis=1, keepdims=True)
        cuts = special.ndtri(np.clip(shares.cumsum(axis=1)[:, :-1], 1e-12, 1 - 1e-12))
        density = np.pad(np.exp(-0.5 * cuts**2) / np.sqrt(2 * np.pi), ((0, 0), (1, 1)))
        as_array(self.scores)[:] = -np.diff(density) / np.where(exists, shares, np.inf)
        as_array(self.used)[:] = exists[:, 2:]
        as_array(self.log_gaps)[:] = np.log(np.maximum(np.diff(cuts), 1e-6))
        return -cuts[:, 0], np.ones(self.width)

    def inputs(self, x: Tensor) -> Tensor:
        return self.scores.T.gather(0, x.long())

    def edges(self) -> Tensor:
        """(levels + 1) x features: level k lies between edges k and k + 1."""
        cuts = torch.where(self.used, self.log_gaps.exp().cumsum(dim=1), _FAR)
        zero = cuts.new_zeros(self.width, 1)
        return torch.cat([zero - _FAR, zero, cuts, zero + _FAR], dim=1).T

    def forward(self, x: Tensor, seen: Tensor | None, decoded: Decoded[Tensor]) -> Tensor:
        level = x.long()
        ends = self.edges().gather(0, torch.cat([level, level + 1])).view(2, *x.shape) - decoded.eta
        if decoded.log_spread is not None:
            ends = ends * torch.exp(-decoded.log_spread)
        # Mirror each interval to the upper side, where the difference of its tails is precise.
        side = torch.copysign(x.new_ones(()), ends.detach().sum(dim=0))
        beyond_low, beyond_high = _tail(side * ends)
        return where_seen(torch.log((beyond_low - beyond_high).abs() + 1e-7), seen).sum(dim=1)

    def residuals(self, x: np.ndarray, decoded: Decoded[np.ndarray], rng: np.random.Generator) -> Residuals:
        eta, spread = decoded.eta, 1 if decoded.log_spread is None else np.exp(decoded.log_spread)
        edges = as_array(self.edges())
        edges = np.where(np.abs(edges) >= _FAR, np.copysign(np.inf, edges), edges)

        def invert(u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            latent, values = eta + spread * u, np.zeros_like(eta)
            for cut in edges[1:-1]:
                values += latent > cut
            return values, latent

        level = np.fmin(np.fmax(x, 0), len(edges) - 2).astype(np.intp)  # A gap gets the first level's bounds.
        below = level * self.width + np.arange(self.width)
        low, high = ((edges.take(end) - eta) / spread for end in (below, below + self.width))
        return Residuals(Bounds(low, high), invert)


class Binary(Ordinal):
    """The two-level case, which needs only one tail probability. A spread would do nothing that eta cannot."""

    takes_spread = False

    def __init__(self, width: int, levels: int) -> None:
        super().__init__(width, 2)

    def inputs(self, x: Tensor) -> Tensor:
        return torch.lerp(self.scores[:, 0], self.scores[:, 1], x)

    def forward(self, x: Tensor, seen: Tensor | None, decoded: Decoded[Tensor]) -> Tensor:
        return where_seen(_tail((1 - 2 * x) * decoded.eta).log(), seen).sum(dim=1)


def _tail(x: Tensor) -> Tensor:
    """P(Z > x) for a standard normal Z. ``torch.special.ndtr`` loses the far tail in single precision."""
    return 0.5 * torch.erfc(nn.functional.hardtanh(x, -_FAINT, _FAINT) * 0.5**0.5)
