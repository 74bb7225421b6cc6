"""Probabilistic principal components (Tipping and Bishop, 1999): the linear start of every auto-encoder."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from sklearn.utils.extmath import randomized_svd

from pyknock._random import small_seed


@dataclass(frozen=True)
class Components:
    """Orthonormal ``directions`` (columns x components), their ``variances``, and each column's variance."""

    directions: np.ndarray
    variances: np.ndarray
    diagonal: np.ndarray

    @property
    def chance(self) -> np.ndarray:
        """The variance that each direction would have if the columns were independent."""
        return self.diagonal @ self.directions**2

    @property
    def explained(self) -> np.ndarray:
        """The share of each direction's variance that is not noise, if all columns have the same share of noise."""
        total = self.diagonal.sum()
        noise = max((total - self.variances.sum()) / max(total - self.chance.sum(), 1e-12), 1e-3)
        return np.clip(1 - noise * self.chance / np.maximum(self.variances, 1e-12), 0, 0.999)

    def only(self, which: slice | np.ndarray) -> Components:
        return Components(self.directions[:, which], self.variances[which], self.diagonal)


def principal_components(features: np.ndarray, count: int, rng: np.random.Generator) -> Components:
    """The leading ``count`` components of centred rows x columns ``features``."""
    n, m = features.shape
    diagonal = np.einsum("ij,ij->j", features, features).astype(float) / n
    if count == 0:
        return Components(np.zeros((m, 0)), np.zeros(0), diagonal)
    _, singular, directions = randomized_svd(features, count, n_iter=4, random_state=small_seed(rng))
    return Components(directions.T.astype(float), singular.astype(float) ** 2 / n, diagonal)
