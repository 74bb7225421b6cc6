"""Taking out of an instrument whatever the controls can explain of it."""

from __future__ import annotations

import numpy as np

from pyknock.conditional.forward import stable_inverse
from pyknock.families.working import Working

# A judgement: the share of the outcome's information that the ridge regression may use up.
_RIDGE_SHARE = 0.08


class Ridge:
    """Standardised ``terms`` x rows, the group of each, and their penalty for an outcome of this ``size``.

    The penalty is their number, as if they had equal shares in a signal as large as the noise. Where rows are few
    it is raised, since each degree of freedom that the terms take is lost to the test.
    """

    def __init__(self, terms: np.ndarray, groups: np.ndarray, size: float) -> None:
        self.terms, self.groups = terms, groups
        self.gram = terms @ terms.T
        self.penalty = float(len(terms))
        if len(terms) > _RIDGE_SHARE * size:
            values = np.linalg.eigvalsh(self.gram)
            while np.sum(values / (values + self.penalty)) > _RIDGE_SHARE * size:
                self.penalty *= 1.2


class Adjustment:
    """Weighted regression on the ``fitted`` terms of the model of y, and ``ridge`` regression on others.

    The others stand for effects too weak to be selected.
    """

    def __init__(self, working: Working, fitted: np.ndarray, ridge: Ridge) -> None:
        others = ridge.terms
        self.working = working
        self.controls = np.vstack([fitted, others])
        self.groups = np.r_[np.full(len(fitted), -1), ridge.groups]
        self.penalty = np.where(self.groups >= 0, ridge.penalty * working.weights.mean(), 0.0)
        cross = working.weigh(fitted) @ self.controls.T
        gram = ridge.gram if working.unweighted else working.gram(others)
        whole = np.vstack([cross, np.hstack([cross[:, len(fitted) :].T, gram])])
        self.inverse = stable_inverse(whole + np.diag(self.penalty))
        self.scores = self.controls @ working.residual
        # For the hat matrix H, fitting uses up tr(2 H - H^2) degrees of freedom (Hastie and Tibshirani, 1990).
        shrunk = self.inverse * self.penalty
        self.used = 1 - np.einsum("ij,ji->i", shrunk, shrunk)

    def apply(self, instruments: np.ndarray, group: int) -> tuple[np.ndarray, np.ndarray, float]:
        """Adjust for all controls but those of ``group``.

        Returns the adjusted instruments, the residual of y after the same adjustment, and its degrees of freedom.
        """
        own = self.groups == group
        slopes = np.vstack([self.working.weigh(instruments) @ self.controls.T, self.scores]) @ self.inverse
        if own.any():  # The regression without these controls, by the inverse of a partitioned matrix.
            slopes -= slopes[:, own] @ np.linalg.solve(self.inverse[np.ix_(own, own)], self.inverse[own])
        explained = slopes @ self.controls
        residual = self.working.residual - self.working.weigh(explained[-1:])[0]
        return instruments - explained[:-1], residual, len(residual) - float(self.used[~own].sum())
