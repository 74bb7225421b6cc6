"""Lasso fits that move down a grid of penalties, and the choice among them by cross-validation."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from operator import methodcaller

import numpy as np

from pyknock._threads import in_threads, one_thread
from pyknock.data import Response
from pyknock.families import family_class
from pyknock.families.base import Targets
from pyknock.families.reading import family_of, single_index
from pyknock.statistics.augmented import AugmentedDesign
from pyknock.statistics.solvers import descent, gram
from pyknock.statistics.solvers.base import Path, warn_unless
from pyknock.statistics.solvers.newton import NewtonPath

_PATIENCE = 5
_FULL_TOLERANCE, _FOLD_TOLERANCE = 1e-6, 1e-4
_MAX_GRAM_ENTRIES = 2**26
_NEWTON_ROWS = 1000  # From this many rows, and five for each feature, Newton steps beat descent for two classes.


class RowPath(Path):
    """Numbers or classes, by coordinate descent on the rows in ``train``."""

    def __init__(
        self, features: np.ndarray, n_free: int, response: Response, train: np.ndarray, tolerance: float
    ) -> None:
        self.features, self.train = features, train
        self.linear = family_class(response.family).linear
        self.targets, self.unit = _targets(response)
        self.weights = train / train.sum()
        mean = self.targets @ self.weights
        intercept = mean if self.linear else np.log(mean / (1 - mean) if len(mean) == 1 else mean)
        self.eta = np.repeat(intercept[:, None], len(train), axis=1)
        self.beta = np.zeros((len(mean), len(features)))
        residuals = ((self.targets - mean[:, None]) * self.weights).astype(features.dtype)
        super().__init__((residuals @ features.T).astype(float), n_free, tolerance)

    def loss(self, rows: np.ndarray) -> float:
        """The summed squared error or negative log-likelihood of ``rows``."""
        eta, targets = self.eta[:, rows], self.targets[:, rows]
        if self.linear:
            return float(((targets - eta) ** 2).sum())
        normaliser = np.logaddexp(0, eta) if len(eta) == 1 else np.logaddexp.reduce(eta, axis=0)
        return float(normaliser.sum() - (targets * eta).sum())

    def held_out_loss(self) -> float:
        return self.loss(~self.train)

    def _solve(self, penalty: np.ndarray, tolerance: float) -> None:
        state = self.beta, self.eta, self.gradient
        self.converged &= descent.solve(
            self.features, self.targets, self.weights, self.linear, penalty, tolerance, *state
        )


class GramPath(Path):
    """The Gaussian family, from the mean `gram.inner_products` of the rows in ``train`` and of ``whole``.

    ``sizes`` counts these two sets of rows.
    """

    def __init__(
        self, train: np.ndarray, whole: np.ndarray, sizes: tuple[int, int], n_free: int, tolerance: float
    ) -> None:
        self.train, self.whole, self.sizes = train, whole, sizes
        self._beta = np.r_[np.zeros(len(train) - 2), train[-1, -2]]
        self._gradient = train[-1, :-1] - self._beta[-1] * train[-2, :-1]
        self.beta = self._beta[None, :-1]
        super().__init__(self._gradient[None, :-1], n_free, tolerance)

    def held_out_loss(self) -> float:
        weights = np.r_[-self._beta, 1]
        used = np.flatnonzero(weights)
        cells = np.ix_(used, used)
        held_out = self.sizes[1] * self.whole[cells] - self.sizes[0] * self.train[cells]
        return float(weights[used] @ held_out @ weights[used])

    def _solve(self, penalty: np.ndarray, tolerance: float) -> None:
        self.converged &= gram.solve(self.train, penalty, tolerance, self._beta, self._gradient)


@one_thread()
def cross_validated_coefficients(design: AugmentedDesign, n_folds: int) -> np.ndarray:
    """Return outputs x features coefficients at the penalty with the least held-out loss.

    All folds walk down the path together and stop once the loss has turned up, which skips its slow end.
    """
    response, (m, n) = design.response, design.features.shape
    fold = assign_folds(response, n_folds, design.rng)
    family = family_of(response)
    targets = family.targets()
    tall = family.linear and m <= n and (n_folds + 1) * m * m <= _MAX_GRAM_ENTRIES
    logistic = targets is not None and len(targets.values) == 1 and not family.linear
    newton = targets is None or (logistic and n >= max(_NEWTON_ROWS, 5 * m))
    full, *folds = (_gram_paths if tall else _newton_paths if newton else _row_paths)(design, fold)
    penalties = full.penalties(60)
    losses: list[float] = []
    for penalty in penalties:
        in_threads(methodcaller("move_to", penalty), folds, m * m if tall else m * n)
        losses.append(sum(path.held_out_loss() for path in folds))
        if len(losses) - np.argmin(losses) > _PATIENCE and _has_turned(losses, natural_zero=targets is not None):
            break
    for penalty in penalties[1 : np.argmin(losses) + 1]:
        full.move_to(penalty)
    warn_unless(all(path.converged for path in (full, *folds)))
    # Rounding can leave a trace on a feature that ties with one in the model.
    trace = 1e-10 if design.features.dtype == float else 1e-6
    return np.where(np.abs(full.beta) > trace, full.beta, 0.0) * (1.0 if targets is None else targets.unit)


def assign_folds(response: Response, n_folds: int, rng: np.random.Generator) -> np.ndarray:
    """Each row's fold. Folds never split a cluster; without clusters they share out the classes or the events."""
    if (clusters := response.by_row.get("clusters")) is not None:
        return rng.permutation(clusters.max() + 1)[clusters] % n_folds
    n = len(response.values)
    order = rng.permutation(n)
    if family_class(response.family).categorical:
        order = order[np.argsort(response.values[order], kind="stable")]
    fold = np.empty(n, dtype=int)
    fold[order] = np.arange(n) % n_folds
    return fold


def _has_turned(losses: list[float], natural_zero: bool) -> bool:
    """Whether the loss is 1% above its least. That of counts or times has no natural zero, so it gets 5 units."""
    return losses[-1] > (1.01 * min(losses) if natural_zero else min(losses) + 5)


def _newton_paths(design: AugmentedDesign, fold: np.ndarray) -> Sequence[Path]:
    problem = design.features, design.n_covariates, single_index(design.response)
    fitted = [np.flatnonzero(fold != k) for k in range(fold.max() + 1)]
    folds = [NewtonPath(*problem, single_index(design.response.take(rows)), rows, _FOLD_TOLERANCE) for rows in fitted]
    return [NewtonPath(*problem, problem[-1], np.arange(len(fold)), _FULL_TOLERANCE), *folds]


def _row_paths(design: AugmentedDesign, fold: np.ndarray) -> Sequence[Path]:
    """A path on all rows, and then one without each fold."""
    problem = design.features, design.n_covariates, design.response
    folds = [RowPath(*problem, fold != k, _FOLD_TOLERANCE) for k in range(fold.max() + 1)]
    return [RowPath(*problem, np.ones(len(fold), dtype=bool), _FULL_TOLERANCE), *folds]


def _gram_paths(design: AugmentedDesign, fold: np.ndarray) -> Sequence[Path]:
    n, y = len(fold), _targets(design.response).values[0]
    held_out = [np.flatnonzero(fold == k) for k in range(fold.max() + 1)]
    grams = in_threads(partial(gram.inner_products, design.features, y), held_out, design.features.size)
    whole, sizes = np.zeros_like(grams[0]), (n - np.bincount(fold)).tolist()
    for products in grams:
        whole += products
    for products, size in zip(grams, sizes, strict=True):
        np.divide(np.subtract(whole, products, out=products), size, out=products)
    whole /= n
    free = design.n_covariates
    folds = [GramPath(train, whole, (size, n), free, _FOLD_TOLERANCE) for train, size in zip(grams, sizes, strict=True)]
    return [GramPath(whole, whole, (n, n), free, _FULL_TOLERANCE), *folds]


def _targets(response: Response) -> Targets:
    targets = family_of(response).targets()
    if targets is None:
        raise ValueError(f"Coordinate descent cannot fit the {response.family} family.")
    return targets
