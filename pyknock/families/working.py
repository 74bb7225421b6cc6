"""An outcome as a weighted least-squares problem near a linear predictor (McCullagh and Nelder, 1989)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np


@dataclass(frozen=True)
class Working:
    """The gradient of the log-likelihood in each row's linear predictor, and the diagonal part of its curvature."""

    residual: np.ndarray
    weights: np.ndarray
    unweighted: ClassVar[bool] = False

    def weigh(self, terms: np.ndarray) -> np.ndarray:
        """Terms x rows, times the curvature matrix."""
        return terms * self.weights

    def gram(self, terms: np.ndarray) -> np.ndarray:
        """The curvature in the coefficients of ``terms``."""
        scaled = terms * np.sqrt(self.weights).astype(terms.dtype)
        return scaled @ scaled.T

    def contributions(self, terms: np.ndarray, residual: np.ndarray) -> np.ndarray:
        """Each row's share in the scores of ``terms``, for a ``residual`` at or near this one."""
        return terms * residual

    def whitened(self, terms: np.ndarray) -> np.ndarray:
        """What the family's own parameters leave of the ``terms``, times the root of each row's weight."""
        return self.weigh(terms) / np.sqrt(self.weights + 1e-300)

    def within(self, terms: np.ndarray) -> np.ndarray:
        """The ``terms`` without what varies only between matched sets, if there are any."""
        return terms


class Unweighted(Working):
    unweighted = True

    def weigh(self, terms: np.ndarray) -> np.ndarray:
        return terms

    def gram(self, terms: np.ndarray) -> np.ndarray:
        return terms @ terms.T
