"""Whether columns follow curves and products of the others more closely than their knockoffs do.

Valid knockoffs have E[(f(x_j) - f(xk_j)) g(other columns)] = 0 for all f and g. Each such mean gives a z-score.
"""

from __future__ import annotations

import numpy as np

from pyknock.generators.exchangeability.curves import Curves

_NOISE = 4.0  # Only the part of a squared z-score above this counts, so that a few strong ones are not drowned.
_CANDIDATES = 2000


class Imbalance:
    """The z-scores of the ``tested`` features against all others. The tables are features x rows."""

    def __init__(
        self, X: np.ndarray, knockoffs: np.ndarray, groups: np.ndarray, tested: np.ndarray, n_pairs: int = _CANDIDATES
    ) -> None:
        curves = Curves(X)
        terms = curves.terms(X)
        self.pairs = _correlated_pairs(terms[0], groups, n_pairs)
        self.regressors, made_from = curves.regressors(X, self.pairs)
        differences = (terms - curves.terms(knockoffs))[:, tested]
        kind, feature = np.nonzero(differences.any(axis=2))
        self.differences, self.feature = differences[kind, feature], tested[feature]
        own = groups[self.feature][:, None]
        self._usable = (own != groups[made_from[0]]) & (own != groups[made_from[1]])
        self._precision = self._usable / (self.differences**2 @ (self.regressors**2).T + 1e-6)

    def evidence(self, signs: np.ndarray | None = None) -> np.ndarray:
        """Differences x regressors: the excess of each squared z-score, after a flip of the rows by ``signs``."""
        return np.maximum(self._squares(signs) * self._precision - _NOISE, 0)

    def diffuse_evidence(self, signs: np.ndarray | None = None) -> np.ndarray:
        """As `evidence`, for many small errors. Those between rare values are too few rows each for a large z-score."""
        return self._squares(signs) * self._usable / np.mean(self.differences**2, axis=1, keepdims=True)

    def pvalue(
        self,
        flips: int,
        rng: np.random.Generator,
        enough: int = 10,
        diffuse: bool = False,
        clusters: np.ndarray | None = None,
    ) -> float:
        """The wild bootstrap of the total evidence. It stops once ``enough`` flips reach it (Besag and Clifford).

        ``clusters`` numbers the rows that belong together, and are flipped together.
        """
        units = np.arange(self.regressors.shape[1]) if clusters is None else clusters
        evidence = self.diffuse_evidence if diffuse else self.evidence
        observed, reached = evidence().sum(), 0
        for flip in range(1, flips + 1):
            signs = rng.choice(np.array([-1, 1], np.float32), units.max() + 1)[units]
            reached += evidence(signs).sum() >= observed
            if reached == enough:
                return enough / flip
        return (1 + reached) / (1 + flips)

    def strongest_pairs(self, count: int) -> np.ndarray:
        """The 2 x ``count`` pairs whose products the knockoffs miss most."""
        evidence = self.evidence()[:, len(self.regressors) - self.pairs.shape[1] :].sum(axis=0)
        return self.pairs[:, np.argsort(-evidence, kind="stable")[:count]]

    def missed(self, n_features: int) -> np.ndarray:
        """For each feature, its knockoff's largest error in a correlation with a curve or product, less 3 errors."""
        sums = np.abs(self.differences @ self.regressors.T)
        clear = np.maximum(sums - 3 / np.sqrt(self._precision + 1e-30), 0) / self.regressors.shape[1]
        errors = np.zeros(n_features)
        np.maximum.at(errors, self.feature, clear.max(axis=1, initial=0))
        return errors

    def _squares(self, signs: np.ndarray | None) -> np.ndarray:
        return ((self.differences if signs is None else self.differences * signs) @ self.regressors.T) ** 2


def _correlated_pairs(ranks: np.ndarray, groups: np.ndarray, count: int) -> np.ndarray:
    first, second = np.nonzero(np.triu(groups[:, None] != groups))
    strength = np.abs(ranks @ ranks.T)[first, second]
    return np.array([first, second])[:, np.argsort(-strength, kind="stable")[:count]]
