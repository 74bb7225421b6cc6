"""Lasso paths: where each feature enters, and the coefficients at the cross-validated penalty."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from scipy import linalg

from pyknock.data import Response
from pyknock.statistics.contest import Contest
from pyknock.statistics.descent import solve
from pyknock.statistics.homotopy import first_entries

_SMALLEST_PENALTY = 5e-4  # As a share of the largest.
_PATIENCE = 5
_FULL_PATH = 60  # Paths with up to this many features are followed to their end.


class Path:
    """A lasso fit on the rows in ``train``, moved from one penalty to the next.

    The last ``n_free`` features are not penalised.
    """

    def __init__(
        self, features: np.ndarray, n_free: int, response: Response, train: np.ndarray, tolerance: float
    ) -> None:
        y = response.values
        self.features, self.train, self.tolerance = features, train, tolerance
        self.penalised = np.arange(len(features)) < len(features) - n_free
        self.linear = response.family == "gaussian"
        self.unit = float(y.std()) if self.linear else 1.0
        if self.linear:
            self.targets = ((y - y.mean()) / self.unit)[None]
        else:
            classes = np.arange(1 if response.family == "binomial" else 0, len(response.classes))
            self.targets = (y == classes[:, None]).astype(float)
        self.weights = train / train.sum()
        mean = self.targets @ self.weights
        intercept = mean if self.linear else np.log(mean / (1 - mean) if len(mean) == 1 else mean)
        self.eta = np.repeat(intercept[:, None], len(y), axis=1)
        self.beta = np.zeros((len(mean), len(features)))
        self.gradient = ((self.targets - mean[:, None]) * self.weights) @ features.T
        if n_free:
            self._solve(np.where(self.penalised, np.inf, 0.0), 1e-12)
        self.largest = float(np.abs(self.gradient[:, self.penalised]).max(initial=0))

    def penalties(self, count: int) -> np.ndarray:
        """A decreasing grid that starts where the first feature enters."""
        return self.largest * np.geomspace(1, _SMALLEST_PENALTY, count)

    def move_to(self, penalty: float) -> None:
        # The tolerance follows the penalty, so that a nearly noiseless outcome is resolved as well as a noisy one.
        self._solve(penalty * self.penalised, self.tolerance * penalty**2)

    def loss(self, rows: np.ndarray) -> float:
        """The summed squared error or negative log-likelihood of ``rows``."""
        eta, targets = self.eta[:, rows], self.targets[:, rows]
        if self.linear:
            return float(((targets - eta) ** 2).sum())
        normaliser = np.logaddexp(0, eta) if len(eta) == 1 else np.logaddexp.reduce(eta, axis=0)
        return float(normaliser.sum() - (targets * eta).sum())

    def _solve(self, penalty: np.ndarray, tolerance: float) -> None:
        state = self.beta, self.eta, self.gradient
        solve(self.features, self.targets, self.weights, self.linear, penalty, tolerance, *state)


def cross_validated_coefficients(contest: Contest, n_folds: int) -> np.ndarray:
    """Return outputs x features coefficients at the penalty with the least held-out loss.

    All folds walk down the path together and stop once the loss has turned up, which skips its slow end.
    """
    response, n = contest.response, contest.features.shape[1]
    order = contest.rng.permutation(n)
    if response.classes:
        order = order[np.argsort(response.values[order], kind="stable")]
    fold = np.empty(n, dtype=int)
    fold[order] = np.arange(n) % n_folds
    problem = contest.features, contest.n_covariates, response
    full = Path(*problem, np.ones(n, dtype=bool), 1e-6)
    folds = [Path(*problem, fold != k, 1e-4) for k in range(min(n_folds, n))]
    penalties = full.penalties(60)
    losses: list[float] = []
    for penalty in penalties:
        for path in folds:
            path.move_to(penalty)
        losses.append(sum(path.loss(~path.train) for path in folds))
        if len(losses) - np.argmin(losses) > _PATIENCE and losses[-1] > 1.01 * min(losses):
            break
    for penalty in penalties[1 : np.argmin(losses) + 1]:
        full.move_to(penalty)
    # Rounding can leave a trace on a feature that ties with one in the model.
    return np.where(np.abs(full.beta) > 1e-10, full.beta, 0.0) * full.unit


def entry_penalties(contest: Contest) -> np.ndarray:
    """Return the largest penalty at which each paired feature is in the model, or 0 if it never enters.

    Features that are equal up to sign enter together. All but one are set aside, as they would stall the path.
    """
    features, m = contest.features, 2 * len(contest.owner)
    n = features.shape[1]
    fingerprint = np.abs(features[:m] @ np.sin(np.arange(1.0, n + 1) ** 2)).round(9)
    _, kept, twin = np.unique(fingerprint, return_index=True, return_inverse=True)
    if len(kept) == m:
        twin = np.arange(m)
    else:
        features = features[np.r_[kept, m : len(features)]]
    path = Path(features, contest.n_covariates, contest.response, np.ones(n, dtype=bool), 1e-4)
    if path.largest < 1e-10:
        return np.zeros(m)
    entries = _exact_entries(path) if path.linear else _interpolated_entries(path)
    return entries[twin] * path.unit


def _exact_entries(path: Path) -> np.ndarray:
    """The Gaussian path is piecewise linear, so entries are exact and there are no ties from a grid."""
    features = path.features
    if not path.penalised.all():
        basis = linalg.orth(features[~path.penalised].T)
        features = features[path.penalised] - (features[path.penalised] @ basis) @ basis.T
    return first_entries(features, path.targets[0], path.largest * _SMALLEST_PENALTY)


def _interpolated_entries(path: Path) -> np.ndarray:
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
    return entries
