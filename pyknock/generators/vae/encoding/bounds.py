"""What observed values say about the normal residuals behind them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Bounds:
    """Rows x features of intervals from ``low`` to ``upper``. Without ``upper``, every residual is exactly ``low``."""

    low: np.ndarray
    upper: np.ndarray | None = None

    @property
    def exact(self) -> bool:
        return self.upper is None

    @property
    def high(self) -> np.ndarray:
        return self.low if self.upper is None else self.upper

    @property
    def arrays(self) -> list[np.ndarray]:
        return [self.low] if self.upper is None else [self.low, self.upper]

    def open_features(self) -> np.ndarray:
        """The features that have an interval in any row."""
        return np.empty(0, dtype=np.intp) if self.exact else np.flatnonzero((self.low < self.high).any(axis=0))

    def take(self, rows: np.ndarray | slice, features: np.ndarray | None = None) -> Bounds:
        """These rows and features: views, for a slice of rows with all features."""
        if features is None or len(features) == self.low.shape[1]:
            return Bounds(*(array[rows] for array in self.arrays))
        return Bounds(*(array[np.ix_(np.r_[rows], features)] for array in self.arrays))

    def opened(self, gaps: np.ndarray) -> Bounds:
        """With nothing known in the ``gaps``."""
        return Bounds(np.where(gaps, -np.inf, self.low), np.where(gaps, np.inf, self.high)) if gaps.any() else self

    @classmethod
    def join(cls, blocks: Sequence[Bounds]) -> Bounds:
        low = side_by_side([block.low for block in blocks])
        return cls(low) if all(b.exact for b in blocks) else cls(low, side_by_side([block.high for block in blocks]))


def side_by_side(blocks: Sequence[np.ndarray]) -> np.ndarray:
    return blocks[0].astype(np.float32, copy=False) if len(blocks) == 1 else np.hstack(blocks, dtype=np.float32)
