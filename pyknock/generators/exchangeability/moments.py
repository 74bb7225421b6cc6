"""Second-moment evidence against exchangeability, cheap enough for `select` to look at every time.

Write A = X + Xk and D = X - Xk. Swapping a variable flips the sign of its D and leaves A alone, so valid
knockoffs have E[D_j A_k] = 0, and E[D_j D_k] = 0 for j and k in different groups.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyknock.data import Table
from pyknock.data.features import stack_features, varies

# Judgements; for comparison, shuffled columns have a relative error of 1.
POWERLESS = 0.95  # The median correlation between a variable and its knockoff above which little can be found.
MATERIAL = 0.25  # The relative error in the correlations above which the FDR is at risk.


@dataclass(frozen=True)
class Pairs:
    """Features x rows of X and its knockoffs, on a scale common to both, with each feature's column and group."""

    X: np.ndarray
    Xk: np.ndarray
    column: np.ndarray
    group: np.ndarray

    def self_correlations(self, n_columns: int) -> np.ndarray:
        """Each column's correlation with its knockoff, averaged over a categorical's levels. A copy has 1."""
        x, xk = (side - side.mean(axis=1, keepdims=True) for side in (self.X, self.Xk))
        products = [np.einsum("ij,ij->i", a, b) for a, b in ((x, xk), (x, x), (xk, xk))]
        each = products[0] / np.maximum(np.sqrt(products[1] * products[2]), 1e-12)
        count = np.bincount(self.column, minlength=n_columns)
        return np.where(count > 0, np.bincount(self.column, each, n_columns) / np.maximum(count, 1), 1.0)

    def only(self, features: np.ndarray) -> Pairs:
        return Pairs(self.X[features], self.Xk[features], self.column[features], self.group[features])

    def most_dependent(self, count: int) -> Pairs:
        """Keep the ``count`` features in the most correlated pairs. Only A decides, so tests stay exact."""
        if len(self.X) <= count:
            return self
        A = (self.X + self.Xk)[:, :500].astype(np.float32)
        A /= np.linalg.norm(A, axis=1, keepdims=True) + 1e-12
        strongest = np.empty(len(A))
        for start in range(0, len(A), 1024):
            rows = slice(start, start + 1024)
            strongest[rows] = (np.abs(A[rows] @ A.T) * (self.group[rows, None] != self.group)).max(axis=1)
        return self.only(np.sort(np.argsort(-strongest.round(5), kind="stable")[:count]))


def make_pairs(table: Table, knockoffs: Table, groups: np.ndarray, rows: np.ndarray) -> Pairs:
    stacked, column = stack_features(table.take(rows), knockoffs.take(rows))
    kept = varies(stacked).any(axis=0)
    stacked = stacked[:, kept]
    stacked -= stacked.mean(axis=2, keepdims=True).mean(axis=0)
    stacked /= np.sqrt(np.mean(stacked**2, axis=2, keepdims=True).mean(axis=0))
    return Pairs(stacked[0], stacked[1], column[kept], groups[column[kept]])


def random_rows(n: int, most: int, rng: np.random.Generator) -> np.ndarray:
    return np.sort(rng.permutation(n)[:most])


class MomentTest:
    """The sum of squares of the moments that a ``"full"`` or a ``"partial"`` swap would flip.

    Attributes:
        statistic: That sum.
        size: The error in the correlations relative to the correlations themselves, with the part that is
            sampling noise taken out of both. Columns shuffled one by one give about 1.
    """

    def __init__(self, pairs: Pairs, swap: str) -> None:
        self.full = swap == "full"
        self.A, self.D = (pairs.X + pairs.Xk).astype(np.float32), (pairs.X - pairs.Xk).astype(np.float32)
        self.groups = np.unique(pairs.group, return_inverse=True)[1]
        self.across = pairs.group[:, None] != pairs.group
        self.statistic = self._statistic(self.D)
        other = self.A if self.full else self.D
        noise = self._sum((self.D**2) @ (other**2).T)
        X, n = pairs.X, pairs.X.shape[1]
        signal = np.sum(((X @ X.T) ** 2 - (X**2) @ (X**2).T) * self.across)
        # With next to no correlation to reproduce, an error is measured against a correlation of 0.3 per column.
        self.size = float(np.sqrt(max(self.statistic - noise, 0) / max(signal, 0.09 * len(X) * n * n, 1)))

    def flipped(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """The statistic after each of ``count`` random swaps, made afresh for each row."""
        shape = (1 if self.full else self.groups.max(initial=0) + 1, self.D.shape[1])
        signs = (2 * rng.integers(2, size=shape, dtype=np.int8) - 1 for _ in range(count))
        return np.array([self._statistic(self.D * (sign if self.full else sign[self.groups])) for sign in signs])

    def _statistic(self, D: np.ndarray) -> float:
        return self._sum((D @ (self.A if self.full else D).T) ** 2)

    def _sum(self, terms: np.ndarray) -> float:
        return float(np.sum(terms if self.full else terms * self.across, dtype=float))
