"""The scale on which each continuous column is modelled: its own, or its normal scores.

Neither is right for all data. Skewed or bounded columns are close to Gaussian only as normal scores. But where
a column's shape comes from the latent (clusters, curves, a shared scale), its noise is Gaussian on its own
scale, and normal scores distort that. Each column gets the scale under which the others predict it best.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from pyknock._random import small_seed
from pyknock.generators.vae.encoding.components import principal_components

_PILOT_RANK = 20


@dataclass(frozen=True)
class Scale:
    """An increasing piecewise linear map from a column's values to the model's, continued beyond its knots."""

    raw: np.ndarray
    model: np.ndarray

    def forward(self, x: np.ndarray) -> np.ndarray:
        return _interpolate(x, self.raw, self.model)

    def backward(self, z: np.ndarray) -> np.ndarray:
        return _interpolate(z, self.model, self.raw)

    def log_jacobian(self, x: np.ndarray) -> float:
        """The sum of the log slopes at these values."""
        slopes = (self.model[1:] - self.model[:-1]) / (self.raw[1:] - self.raw[:-1])
        return float(np.log(slopes)[self.raw[1:-1].searchsorted(x)].sum())


def own_scale(x: np.ndarray) -> Scale:
    return Scale(x.mean() + np.array([0.0, x.std()]), np.array([0.0, 1.0]))


def normal_scores(x: np.ndarray) -> Scale:
    """Knots at the extremes and about every half standard deviation between them."""
    ordered, n = np.sort(x), len(x)
    raw = np.unique(ordered[_knot_ranks(n)])
    rank = (ordered.searchsorted(raw, "left") + ordered.searchsorted(raw, "right")) / 2
    return Scale(raw, special.ndtri(rank / n))


@lru_cache(256)
def _knot_ranks(n: int) -> np.ndarray:
    grid = special.ndtr(np.arange(-4, 4.1, 0.5)) * n
    return np.r_[0, grid[(grid > 3) & (grid < n - 3)].astype(int), n - 1]


def prefers_scores(
    values: np.ndarray, own: list[Scale], scores: list[Scale], others: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """For each column of ``values``, whether normal scores raise its likelihood by more than their knots cost.

    ``others`` holds standardised features of the remaining columns, for the same rows.
    """
    seed = small_seed(rng)  # Both pilots get the same seed, so that their difference is not noise.
    gain = _pilot_likelihood(values, scores, others, seed) - _pilot_likelihood(values, own, others, seed)
    return gain > 1.5 * np.array([len(scale.raw) for scale in scores]) + 0.002 * len(values)


def _pilot_likelihood(values: np.ndarray, scales: list[Scale], others: np.ndarray, seed: int) -> np.ndarray:
    """The log-likelihood of each column given the rest, in a linear factor model with a scale for each row."""
    seen = ~np.isnan(values)
    columns = list(zip(scales, values.T, strict=True))
    mapped = np.array([scale.forward(x) for scale, x in columns], dtype=np.float32).T
    mapped[~seen] = 0
    jacobian = np.array([scale.log_jacobian(x[~np.isnan(x)]) for scale, x in columns])
    features = np.hstack([mapped, others], dtype=np.float32)
    n, m = features.shape
    found = principal_components(features, min(_PILOT_RANK, m // 2, n // 10), np.random.default_rng(seed))
    directions = (found.directions * np.sqrt(found.explained)).astype(np.float32)
    own = directions[: len(scales)]
    squares = ((mapped - (features @ directions) @ own.T) / (1 - (own**2).sum(axis=1))) ** 2 * seen + 1e-12
    count = np.maximum(seen.sum(axis=0), 1)
    row, width = np.ones(n, dtype=np.float32), seen.sum(axis=1)
    for _ in range(3):
        variance = (1 / row) @ squares / count
        row = ((squares @ (1 / variance).astype(np.float32) + 10) / (width + 10)).astype(np.float32)
    return jacobian - 0.5 * (count * np.log((1 / row) @ squares / count) + np.log(row) @ seen)


def _interpolate(x: np.ndarray, source: np.ndarray, target: np.ndarray) -> np.ndarray:
    first = (target[1] - target[0]) / (source[1] - source[0])
    if len(source) == 2:
        return target[0] + (x - source[0]) * first
    last = (target[-1] - target[-2]) / (source[-1] - source[-2])
    return np.interp(x, source, target) + np.minimum(x - source[0], 0) * first + np.maximum(x - source[-1], 0) * last
