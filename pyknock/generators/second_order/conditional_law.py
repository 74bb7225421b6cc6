"""The law of each group of Gaussian coordinates given all the others, and noise to draw from it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import linalg, sparse, special


class ConditionalLaw:
    """With precision P, the centred group u_G has mean u_G - B (P u)_G and covariance B = (P_GG)^-1 given the rest.

    See Rue and Held (2005), theorem 2.5. A coordinate with a negative group is a group of its own.
    """

    def __init__(self, precision: np.ndarray, groups: np.ndarray) -> None:
        self.precision = precision
        variance = 1 / np.diag(precision)
        covariance = sparse.diags(variance, format="lil")
        root = sparse.diags(np.sqrt(variance), format="lil")
        for group in np.flatnonzero(np.bincount(groups[groups >= 0]) > 1):
            block = np.ix_(groups == group, groups == group)
            values, vectors = linalg.eigh(precision[block].astype(float))
            factor = vectors / np.sqrt(np.maximum(values, 1e-7 * values[-1]))
            covariance[block] = factor @ factor.T
            root[block] = factor.T
        self.covariance = covariance.tocsr()
        self.root = root.tocsr()

    def mean(self, centred: np.ndarray) -> np.ndarray:
        return centred - (centred @ self.precision) @ self.covariance

    def deviation(self, noise: np.ndarray) -> np.ndarray:
        return noise @ self.root


def systematic_noise(shape: tuple[int, int], count: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Yield ``count`` arrays of independent N(0, 1), in which each entry visits each of ``count`` quantile bands."""
    start = rng.random(shape, dtype=np.float32)
    for band in range(count):
        yield special.ndtri(np.clip((start + np.float32(band / count)) % 1, 1e-7, 1 - 1e-7))
