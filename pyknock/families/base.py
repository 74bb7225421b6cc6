"""An outcome as a weighted least-squares problem near a linear predictor (McCullagh and Nelder, 1989)."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Working:
    """The gradient of the log-likelihood in each row's linear predictor, and the diagonal part of its curvature."""

    residual: np.ndarray
    weights: np.ndarray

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


class Unweighted(Working):
    def weigh(self, terms: np.ndarray) -> np.ndarray:
        return terms

    def gram(self, terms: np.ndarray) -> np.ndarray:
        return terms @ terms.T


class Family(ABC):
    """An outcome in some ``rows`` of the table. ``n_cases`` counts its events, or all rows if it has none.

    ``size`` is the number of rows of a numeric outcome that would hold as much information.
    """

    rows: np.ndarray | slice = slice(None)
    n_cases: float
    size: float
    linear = False  # Whether the curvature is the same at every linear predictor.

    @abstractmethod
    def start(self) -> np.ndarray:
        """The linear predictor without any variable."""

    @abstractmethod
    def loss(self, eta: np.ndarray) -> float:
        """The negative log-likelihood, up to a constant."""

    @abstractmethod
    def working(self, eta: np.ndarray) -> Working: ...

    def dispersion(self, working: Working) -> float:
        """The variance of a score per unit of its curvature."""
        return 1.0
