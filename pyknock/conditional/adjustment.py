"""Taking out of an instrument whatever the controls can explain of it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from sklearn.utils.extmath import randomized_svd

from pyknock.conditional.forward import stable_inverse
from pyknock.families.working import Working

# A judgement: the share of the outcome's information that the ridge regression may use up.
_RIDGE_SHARE = 0.08
_ROWS_PER_PENALTY = 1000
_SLIGHT = 1e-6  # The penalty per row of a free term, which may repeat a fitted one.
INFORMATION_PER_LINE = 3  # A judgement: with so many rows for each, no line is shrunk, as in a plain regression.
MAX_CONTROLS = 1200  # Their cost grows with the square of their number.


@dataclass(frozen=True)
class Ridge:
    """A ridge regression on standardised terms, each of one of the ``groups``.

    The ``controls`` x rows are the terms themselves, or their principal components if there are ``loadings``, terms x
    components. With a component for every row, that is the same regression at less cost. The first ``n_free`` terms
    have next to no penalty.
    """

    controls: np.ndarray
    groups: np.ndarray
    penalty: float
    loadings: np.ndarray | None = None
    n_free: int = 0

    @classmethod
    def of(cls, terms: np.ndarray, groups: np.ndarray, size: float, n_free: int = 0) -> Ridge:
        """For an outcome of this ``size``.

        The penalty is the number of terms, as if they had equal shares in a signal as large as the noise. Where rows
        are few it is raised, since each degree of freedom that the terms take is lost to the test.
        """
        ridge = cls(terms, groups, float(len(terms)), n_free=n_free)
        if len(terms) > (count := min(terms.shape[1], MAX_CONTROLS)):
            loadings, lengths, components = randomized_svd(terms, count, n_iter=1, random_state=0)
            ridge, n_free = cls(lengths[:, None] * components, groups, ridge.penalty, loadings), 0
        if len(terms) - n_free > _RIDGE_SHARE * size:
            values, penalty = np.linalg.eigvalsh(ridge.gram[n_free:, n_free:]), ridge.penalty
            while np.sum(values / (values + penalty)) > _RIDGE_SHARE * size:
                penalty *= 1.2
            ridge = replace(ridge, penalty=penalty)
        return ridge

    @cached_property
    def gram(self) -> np.ndarray:
        return self.controls @ self.controls.T

    @cached_property
    def rounded(self) -> np.ndarray:
        """The controls in single precision, whose rounding is nothing beside the penalty unless rows are very many."""
        few = not self.n_free and self.controls.shape[1] < _ROWS_PER_PENALTY * self.penalty
        return self.controls.astype(np.float32) if few else self.controls

    def slopes_of(self, groups: list[int]) -> np.ndarray:
        """The matrix that turns the slopes of the controls into those of the terms of these ``groups``."""
        own = np.concatenate([np.flatnonzero(self.groups == group) for group in groups])
        return 1.0 * (own[:, None] == np.arange(len(self.groups))) if self.loadings is None else self.loadings[own]


class Adjustment:
    """Weighted regression on the ``fitted`` terms of the model of y, and ``ridge`` regression on others.

    The others stand for effects too weak to be selected. ``groups`` has those of each fitted term in a row.
    """

    def __init__(self, working: Working, fitted: np.ndarray, groups: np.ndarray, ridge: Ridge) -> None:
        self.working, self.groups, self.ridge = working, groups, ridge
        self.controls = np.vstack([fitted, ridge.controls])
        self.penalty = ridge.penalty * working.weights.mean()
        self.penalties = np.repeat([0.0, self.penalty], [len(fitted), len(ridge.controls)])
        self.penalties[len(fitted) :][: ridge.n_free] = _SLIGHT * working.weights.sum()
        cross = working.weigh(fitted) @ self.controls.T
        gram = ridge.gram if working.unweighted else working.gram(ridge.rounded)
        whole = np.vstack([cross, np.hstack([cross[:, len(fitted) :].T, gram])])
        self.inverse = stable_inverse(whole + np.diag(self.penalties))
        self.residual_slopes = self.inverse @ (self.controls @ working.residual)
        # For the hat matrix H, fitting uses up tr(2 H - H^2) degrees of freedom (Hastie and Tibshirani, 1990).
        shrunk = self.inverse * self.penalties
        self.used = 1 - np.einsum("ij,ji->i", shrunk, shrunk)

    def apply(self, instruments: np.ndarray, group: int) -> tuple[np.ndarray, np.ndarray, float]:
        """Adjust for all controls but those of ``group``.

        Returns the adjusted instruments, the residual of y after the same adjustment, and its degrees of freedom.
        """
        slopes, own = np.vstack([self.slopes(instruments), self.residual_slopes]), self.part([group])
        explained = own.removed_from(slopes) @ self.controls
        residual = self.working.residual - self.working.weigh(explained[-1:])[0]
        used = self.used.sum() - np.sum(own.picks**2 @ self.used)
        return self.working.within(instruments - explained[:-1]), residual, len(residual) - float(used)

    def slopes(self, terms: np.ndarray) -> np.ndarray:
        """Terms x controls, from the regression on all of them."""
        return self.working.weigh(terms) @ self.controls.T @ self.inverse

    def part(self, groups: list[int]) -> Part:
        """The fitted terms and ridge terms that these ``groups`` have a share in."""
        fitted = np.flatnonzero((self.groups[:, :, None] == groups).any(axis=(1, 2)))
        others = self.ridge.slopes_of(groups)
        picks = np.zeros((len(fitted) + len(others), len(self.controls)))
        picks[np.arange(len(fitted)), fitted], picks[len(fitted) :, len(self.groups) :] = 1, others
        used = picks.any(axis=0)
        cross = picks[:, used] @ self.inverse[used]
        # What lies outside the principal components has the penalty alone for its precision.
        outside = (np.eye(len(picks)) - picks @ picks.T) / (self.penalty or 1.0)
        return Part(picks, cross, np.linalg.inv(cross @ picks.T + outside))

    def hat_factors(self, group: int) -> tuple[np.ndarray, np.ndarray]:
        """A and B, terms x rows, such that A' B is the hat matrix under the rows' weights, without the ``group``.

        It is that of the fitted and the free terms. The others are shrunk too much to hide a row.
        """
        free = len(self.groups) + np.flatnonzero(self.ridge.groups[: self.ridge.n_free] != group)
        fitted = self.controls[np.r_[: len(self.groups), free]] * np.sqrt(self.working.weights)
        return stable_inverse(fitted @ fitted.T) @ fitted, fitted


@dataclass(frozen=True)
class Part:
    """Some terms of an `Adjustment`, to be left out by the inverse of a partitioned matrix.

    ``picks`` turns the slopes of all controls into theirs. ``cross`` is the covariance of their slopes with all
    slopes, and ``precision`` the inverse of that with each other, both for noise of unit variance.
    """

    picks: np.ndarray
    cross: np.ndarray
    precision: np.ndarray

    def removed_from(self, slopes: np.ndarray) -> np.ndarray:
        """The slopes of the regression without these terms."""
        return slopes - slopes @ self.picks.T @ self.precision @ self.cross

    def explained(self, slopes: np.ndarray, others: np.ndarray) -> np.ndarray:
        """How much of the inner product of two responses these terms explain, from the slopes of each."""
        return slopes @ self.picks.T @ self.precision @ (self.picks @ others)
