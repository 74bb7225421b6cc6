"""Probabilistic principal components (Tipping and Bishop, 1999): the linear start of every auto-encoder."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from sklearn.utils.extmath import randomized_svd

from pyknock._random import small_seed

_MAX_COMPONENTS = 32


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


def strong_components(features: np.ndarray, groups: np.ndarray, rng: np.random.Generator) -> Components:
    """The components that stand out from the largest that independent groups give (Marchenko and Pastur, 1967).

    Dependence inside a group does not count: a latent spent on it would make the group's knockoffs copy it.
    """
    n, m = features.shape
    found = principal_components(features, min(_MAX_COMPONENTS, m // 3, n // 20), rng)
    chance = found.chance
    for group in np.flatnonzero(np.bincount(groups[groups >= 0]) > 1):
        block, directions = features[:, groups == group], found.directions[groups == group]
        chance += np.mean((block @ directions) ** 2, axis=0) - found.diagonal[groups == group] @ directions**2
    return found.only(found.variances > chance * (1 + np.sqrt(m / n)) ** 2)
