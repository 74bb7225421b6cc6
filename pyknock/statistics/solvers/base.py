"""What the lasso's solvers share."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from pyknock._checks import warn

SMALLEST_PENALTY = 5e-4  # As a share of the largest.


class Path(ABC):
    """A lasso fit, moved from one penalty to the next. The last ``n_free`` features are not penalised.

    ``beta`` and ``gradient`` are outputs x features.
    """

    beta: np.ndarray
    converged = True

    def __init__(self, gradient: np.ndarray, n_free: int, tolerance: float) -> None:
        self.gradient, self.tolerance = gradient, tolerance
        self.penalised = np.arange(gradient.shape[1]) < gradient.shape[1] - n_free
        if n_free:
            self._solve(np.where(self.penalised, np.inf, 0.0), 1e-12)
        self.largest = float(np.abs(self.gradient[:, self.penalised]).max(initial=0))

    def penalties(self, count: int) -> np.ndarray:
        """A decreasing grid that starts where the first feature enters."""
        return self.largest * np.geomspace(1, SMALLEST_PENALTY, count)

    def move_to(self, penalty: float) -> None:
        # The tolerance follows the penalty, so that a nearly noiseless outcome is resolved as well as a noisy one.
        self._solve(penalty * self.penalised, self.tolerance * penalty**2)

    @abstractmethod
    def held_out_loss(self) -> float:
        """The summed squared error or negative log-likelihood of the rows that the fit leaves out."""

    @abstractmethod
    def _solve(self, penalty: np.ndarray, tolerance: float) -> None: ...


def warn_unless(converged: bool) -> None:
    if not converged:
        warn(
            "The lasso reached its cap of steps before it converged. The FDR is not affected, but power may be. "
            "Columns that are nearly collinear can cause this: judge them together with `groups`."
        )
