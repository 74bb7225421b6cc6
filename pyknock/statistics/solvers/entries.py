"""The penalty at which each feature enters the lasso model."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from scipy import linalg

from pyknock.statistics.augmented import AugmentedDesign
from pyknock.statistics.solvers.homotopy import first_entries
from pyknock.statistics.solvers.path import SMALLEST_PENALTY, RowPath, warn_unless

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
    """Walk down a fine grid, and place each entry between two grid points by linear interpolation.

    The walk ends when the classes are all but separated. A long path also ends once the penalty is well below
    the gradient of a feature of pure noise, where the order of entry says nothing.
    """
    entries = np.zeros(len(path.features))
    n, saturated = len(path.train), 0.02 * path.loss(path.train)
    curvature = path.targets.var(axis=1, keepdims=True)
    for above, below in pairwise(path.penalties(200)):
        slack = np.maximum(above - np.abs(path.gradient), 0)
        path.move_to(below)
        overshoot = curvature * np.abs(path.beta)
        new = (entries == 0) & overshoot.any(axis=0)
        if new.any():
            share = overshoot[:, new] / np.maximum(overshoot[:, new] + slack[:, new], 1e-300)
            entries[new] = below + (above - below) * share.max(axis=0)
        loss = path.loss(path.train)
        noise = np.sqrt(loss / 3 / len(curvature)) / n  # The squared residuals sum to about a third of the loss.
        if entries.all() or loss < saturated or (np.count_nonzero(entries) > _FULL_PATH and below < 0.5 * noise):
            break
    warn_unless(path.converged)
    return entries
