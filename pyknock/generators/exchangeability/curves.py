"""The functions of each feature in which X and its knockoffs are compared."""

from __future__ import annotations

import numpy as np

from pyknock.data.features import legendre, rank_knots

_CLIP = 4.0  # Standard deviations. One extreme row should not be a regressor of its own.
_NEW_SHARE = 0.01  # A function is kept if this share of it is not in the feature's earlier ones.
_MOVED = 3  # The first functions of a feature, which are compared. The rest are only regressors.


class Curves:
    """Orthonormal functions of each row of ``features``: its rank, a parabola of that, its value, and two more."""

    def __init__(self, features: np.ndarray) -> None:
        self.knots, self.moments, self.maps = [], [], []
        for j, x in enumerate(features):
            x = x[~np.isnan(x)]
            self.knots.append(rank_knots(*np.unique(x, return_counts=True)) if len(x) else (np.zeros(1), np.zeros(1)))
            self.moments.append((x.mean(), x.std() + 1e-12) if len(x) else (0.0, 1.0))
            raw = self._raw(j, x if len(x) else np.zeros(1))
            mean = raw.mean(axis=1, keepdims=True)
            self.maps.append((mean, _orthonormaliser((raw - mean) @ (raw - mean).T / features.shape[1])))

    def terms(self, features: np.ndarray, count: int = _MOVED) -> np.ndarray:
        """Functions x features x rows, with zeros in gaps and for functions that a feature has too few values for."""
        terms = np.empty((count, *features.shape), np.float32)
        for j, (x, (mean, mixing)) in enumerate(zip(features, self.maps, strict=True)):
            terms[:, j] = np.where(np.isnan(x), 0, mixing[:count] @ (self._raw(j, x) - mean))
        return terms

    def regressors(self, features: np.ndarray, pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """All functions and the products of ``pairs``, standardised, and the 2 x features that each is made from."""
        terms = self.terms(features, 5)
        kind, feature = np.nonzero(terms.any(axis=2))
        products = terms[0, pairs[0]] * terms[0, pairs[1]]
        products -= products.mean(axis=1, keepdims=True)
        products /= products.std(axis=1, keepdims=True) + 1e-6
        return np.vstack([terms[kind, feature], products]), np.hstack([[feature, feature], pairs])

    def _raw(self, j: int, x: np.ndarray) -> np.ndarray:
        rank, parabola, cubic = legendre(np.interp(x, *self.knots[j]), (1, 2, 3))
        value = np.clip((x - self.moments[j][0]) / self.moments[j][1], -_CLIP, _CLIP)
        return np.array([rank, parabola, value, np.minimum(np.abs(value), _CLIP / 2), cubic])


def _orthonormaliser(covariance: np.ndarray) -> np.ndarray:
    """Gram-Schmidt as a matrix, with a row of zeros for a function that adds next to nothing."""
    mixing = np.zeros_like(covariance)
    for k, unit in enumerate(np.eye(len(covariance))):
        row = unit - (mixing @ covariance[k]) @ mixing
        variance = row @ covariance @ row
        if variance > _NEW_SHARE * covariance[k, k] + 1e-12:
            mixing[k] = row / np.sqrt(variance)
    return mixing
