"""An outcome as independent rows, given a draw of its family's further parameters: the form that `locate` samples."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

_POISSON_SIZE = 1e7  # So many trials make a binomial count a Poisson one.


@dataclass(frozen=True)
class RowLikelihood:
    """Each row's log-likelihood in its linear predictor, eta.

    It is ``y`` x eta - ``size`` x log(1 + exp(eta + ``offset``)), which covers binary outcomes and counts. Without an
    offset it is -``size`` x (``y`` - eta)^2 / 2. ``information`` is about 1 over the variance of the slope of a
    standardised column, and ``parameters`` are the family's own.
    """

    y: np.ndarray
    size: np.ndarray
    offset: np.ndarray | None
    information: float
    parameters: tuple[float, ...] = ()


def counts(y: np.ndarray, exposure: np.ndarray, information: float) -> RowLikelihood:
    """Poisson counts with mean ``exposure`` x exp(eta)."""
    offset = np.log(np.maximum(exposure, 1e-100) / _POISSON_SIZE)
    return RowLikelihood(y, np.full(len(y), _POISSON_SIZE), offset, information)


def metropolis_step(
    log_density: Callable[[float], float], value: float, low: float, high: float, rng: np.random.Generator
) -> float:
    """One step of a parameter with a flat prior between two limits. Steps come in all sizes, so none needs tuning."""
    proposed = value + (high - low) * 0.02 ** rng.random() * rng.uniform(-1, 1)
    inside = low <= proposed <= high
    return proposed if inside and -rng.standard_exponential() < log_density(proposed) - log_density(value) else value
