"""The lasso for any family by proximal Newton steps (Lee, Sun and Saunders, 2014).

Each step solves a least-squares lasso on inner products, and reads the rows only for its gradient. The curvature
changes slowly along a path, so one matrix serves many steps. That makes long tables cheap.
"""

from __future__ import annotations

import numpy as np

from pyknock.families.base import SingleIndex
from pyknock.families.working import Working
from pyknock.statistics.solvers import gram
from pyknock.statistics.solvers.base import Path

_MAX_STEPS = 100
_STEPS_PER_CURVATURE = 3  # If a penalty takes more, the curvature is out of date.
_ALL_FEATURES = 64  # With more, the working set is those near their penalty.


class NewtonPath(Path):
    """Fitted to ``family``, which is the outcome in ``rows``. ``whole`` is the outcome in all rows."""

    def __init__(
        self,
        features: np.ndarray,
        n_free: int,
        whole: SingleIndex,
        family: SingleIndex,
        rows: np.ndarray,
        tolerance: float,
    ) -> None:
        self.features, self.whole, self.family, self.rows = features, whole, family, rows
        self.beta = np.zeros((1, len(features)))
        self.eta = np.full(features.shape[1], family.start()[0])
        self.value = family.loss(self.eta[rows])
        self.members = np.empty(0, dtype=np.intp)
        self.curvature: np.ndarray | None = None
        self.working = family.working(self.eta[rows])
        # In this unit, a feature's curvature is about that which the tolerance was set for.
        self.scale = float(self.working.weights.mean())
        super().__init__(self._gradient(self.working), n_free, tolerance / max(self.scale, 1))

    def held_out_loss(self) -> float:
        """The loss of all rows less that of the fitted ones, as Verweij and van Houwelingen (1993) define it."""
        return self.whole.loss(self.eta) - self.value

    def _gradient(self, working: Working) -> np.ndarray:
        residual = np.zeros(len(self.eta), self.features.dtype)
        residual[self.rows] = working.residual / len(self.rows)
        return (self.features @ residual).astype(float)[None]

    def _solve(self, penalty: np.ndarray, tolerance: float) -> None:
        beta = self.beta[0]
        for count in range(1, _MAX_STEPS + 1):
            wanted = (beta != 0) | (np.abs(self.gradient[0]) > penalty)
            wanted[self.members] = False
            if self.curvature is None or wanted.any() or count % (_STEPS_PER_CURVATURE + 1) == 0:
                near = (beta != 0) | (np.abs(self.gradient[0]) > 0.5 * penalty) | (len(beta) <= _ALL_FEATURES)
                self.members = np.flatnonzero(near)
                self.curvature = self._curvature()
            own, curvature = self.members, self.curvature
            proposal = np.r_[beta[own], 0.0]
            pull = np.r_[self.gradient[0, own], self.working.residual.mean()]
            solved = gram.solve(curvature, penalty[own], tolerance, proposal, pull)
            step = proposal - np.r_[beta[own], 0.0]
            if np.max(np.diag(curvature) * step**2) < 100 * tolerance and count > 1:
                self.converged &= solved
                return
            if not self._advance(step, np.where(np.isinf(penalty), 0.0, penalty)):
                return
        self.converged = False

    def _curvature(self) -> np.ndarray:
        """In the working set and the intercept."""
        terms = np.ones((len(self.members) + 1, len(self.rows)), self.features.dtype)
        np.take(self.features[self.members], self.rows, axis=1, out=terms[:-1], mode="clip")
        curvature = self.working.gram(terms).astype(float) / len(self.rows)
        # Cox's likelihood is flat in the intercept, and in anything else that is constant within strata.
        curvature[np.diag_indices_from(curvature)] += 1e-7 * self.scale
        return curvature

    def _advance(self, step: np.ndarray, penalty: np.ndarray) -> bool:
        """Take the step, halved until it lowers the objective. Returns False if rounding leaves nothing to gain."""
        beta, change = self.beta[0], np.zeros(len(self.features))
        change[self.members] = step[:-1]
        shift = change.astype(self.features.dtype) @ self.features + step[-1]
        before = self.value / len(self.rows) + penalty @ np.abs(beta)
        for length in 0.5 ** np.arange(12):
            eta = self.eta + length * shift
            value = self.family.loss(eta[self.rows])
            if value / len(self.rows) + penalty @ np.abs(beta + length * change) <= before:
                beta += length * change
                self.eta, self.value = eta, value
                self.working = self.family.working(eta[self.rows])
                self.gradient[:] = self._gradient(self.working)
                self.curvature = self.curvature if length == 1 else None
                return True
        return False
