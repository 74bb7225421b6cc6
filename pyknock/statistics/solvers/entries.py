"""The penalty at which each feature enters the lasso model."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy import linalg

from pyknock.families.reading import family_of, single_index
from pyknock.statistics.augmented import AugmentedDesign
from pyknock.statistics.solvers.base import SMALLEST_PENALTY, Path, warn_unless
from pyknock.statistics.solvers.homotopy import first_entries
from pyknock.statistics.solvers.newton import NewtonPath
from pyknock.statistics.solvers.path import RowPath

_FULL_PATH = 60  # Paths with up to this many features are followed to their end.


def entry_penalties(design: AugmentedDesign) -> np.ndarray:
    """Return the largest penalty at which each paired feature is in the model, or 0 if it never enters.

    Features that are equal up to sign enter together. All but one are set aside, as they would stall the path.
    """
    features, m = design.features, 2 * len(design.owner)
    n = features.shape[1]
    fingerprint = np.abs(features[:m] @ np.sin(np.arange(1.0, n + 1) ** 2)).round(9)
    _, kept, twin = np.unique(fingerprint, return_index=True, return_inverse=True)
    if len(kept) == m:
        twin = np.arange(m)
    else:
        features = features[np.r_[kept, m : len(features)]]
    if family_of(design.response).targets() is None:
        family = single_index(design.response)
        newton = NewtonPath(features, design.n_covariates, family, family, np.arange(n), 1e-4)
        return _entries_by_newton(newton)[twin]
    path = RowPath(features, design.n_covariates, design.response, np.ones(n, dtype=bool), 1e-4)
    if path.largest < 1e-10:
        return np.zeros(m)
    entries = _exact_entries(path) if path.linear else _interpolated_entries(path)
    return entries[twin] * path.unit


def _exact_entries(path: RowPath) -> np.ndarray:
    """The Gaussian path is piecewise linear, so entries are exact and there are no ties from a grid."""
    features = path.features
    if not path.penalised.all():
        basis = linalg.orth(features[~path.penalised].T)
        features = features[path.penalised] - (features[path.penalised] @ basis) @ basis.T
    return first_entries(features, path.targets[0], path.largest * SMALLEST_PENALTY)


def _interpolated_entries(path: RowPath) -> np.ndarray:
    """For classes. The walk also ends when they are all but separated."""
    n, saturated = len(path.train), 0.02 * path.loss(path.train)

    def noise() -> float:
        loss = path.loss(path.train)  # The squared residuals sum to about a third of it.
        return np.nan if loss < saturated else np.sqrt(loss / 3 / len(path.targets)) / n

    return _walk(path, path.targets.var(axis=1, keepdims=True), noise)


def _entries_by_newton(path: NewtonPath) -> np.ndarray:
    def noise() -> float:
        return np.nan if np.count_nonzero(path.beta) > path.family.n_cases else np.sqrt(path.scale / len(path.rows))

    return _walk(path, path.scale, noise) if path.largest > 1e-10 else np.zeros(len(path.features))


def _walk(path: Path, curvature: np.ndarray | float, noise: Callable[[], float]) -> np.ndarray:
    """Walk down a fine grid, and place each entry between two grid points by linear interpolation.

    ``noise`` gives the gradient of a feature of pure noise, or NaN for a saturated model. A long path ends once the
    penalty is well below it, where the order of entry says nothing.
    """
    entries = np.zeros(path.beta.shape[1])
    for above, below in pairwise(path.penalties(200)):
        slack = np.maximum(above - np.abs(path.gradient), 0)
        path.move_to(below)
        overshoot = curvature * np.abs(path.beta)
        new = (entries == 0) & overshoot.any(axis=0)
        if new.any():
            share = overshoot[:, new] / np.maximum(overshoot[:, new] + slack[:, new], 1e-300)
            entries[new] = below + (above - below) * share.max(axis=0)
        level = noise()
        if entries.all() or np.isnan(level) or (np.count_nonzero(entries) > _FULL_PATH and below < 0.5 * level):
            break
    warn_unless(path.converged)
    return entries
