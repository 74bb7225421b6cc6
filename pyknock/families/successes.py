"""Successes out of trials."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from pyknock.data import Response
from pyknock.data.response import read_variable
from pyknock.families.binomial import Binomial
from pyknock.families.rows import RowLikelihood, metropolis_step
from pyknock.families.variance import OVERDISPERSED, NullLaw, robust_law
from pyknock.families.working import Working

# A judgement: the rows keep the weights that `glm` gives them, unless that makes a variance so many times larger.
_WASTE = 1.25
_LOG_CORRELATIONS = (-12.0, -0.05)  # For the sampler: from a binomial's to nearly all or nothing.


class Successes(Binomial):
    """The response counts successes among each row's ``trials``, and ``y`` is their share.

    The variance is estimated, as in quasi-likelihood. If a row's trials have a ``correlation``, it counts for fewer of
    them (Williams, 1982).
    """

    categorical = rao = False
    robust = True

    def __init__(self, response: Response, correlation: float = 0.0) -> None:
        super().__init__(response)
        self.trials, self.correlation = response.by_row["trials"], correlation
        self.y, self.counts = response.values / self.trials, self.prior * self._effective(correlation)
        self.regression = "logistic regression" + (" with Williams's weights" if correlation else "")
        self.n_cases = min(np.sum(self.y > 0), np.sum(self.y < 1))
        self.size = min(2 * self.n_cases, len(self.y))

    @classmethod
    def read(cls, y: Any, name: str) -> Response:
        variable = read_variable(y)
        if variable.column.levels not in (None, (False, True)):
            raise ValueError("With `trials`, y must count the successes, but it holds labels.")
        return Response(variable.values, name)

    def null_law(self, working: Working, directions: np.ndarray, noise: np.ndarray, dof: float) -> NullLaw:
        return robust_law(working, directions, noise, dof, 1e-12)

    def is_overdispersed(self, working: Working, dof: float) -> bool:
        """By Pearson's statistic, and by the score test of a correlation (Tarone, 1979)."""
        variances = working.weights
        excess = working.residual**2 * len(variances) / dof - variances
        scales = 1 / np.array([np.maximum(variances / self.trials, 0.1), np.maximum(variances, 1)])
        return bool(np.any(scales @ excess > OVERDISPERSED * np.sqrt(2 * scales**2 @ variances**2)))

    def with_shape(self, eta: np.ndarray) -> Successes:
        """With the ``correlation`` at which squared residuals match their variances, if it is worth the change."""
        mean, correlation = self.mean(self.working(eta)), 0.0
        single, others = mean * (1 - mean), self.trials - 1
        excess = self.trials * (self.y - mean) ** 2 - single
        for _ in range(10):
            weights = others / (1 + others * correlation) ** 2
            correlation = float(np.clip(weights @ excess / (weights @ (others * single) + 1e-300), 0, 1))
        effective = self._effective(correlation)
        waste = np.sum(self.trials**2 / effective) * effective.sum() / self.trials.sum() ** 2
        return Successes(self.response, correlation) if waste > _WASTE and not self.weighted else self

    def draw_rows(self, eta: np.ndarray, last: RowLikelihood | None, rng: np.random.Generator) -> RowLikelihood:
        """The correlation is drawn under a beta-binomial law. Each row then counts for its effective trials."""
        successes, mean = self.response.values, np.clip(special.expit(eta + self.offset), 1e-9, 1 - 1e-9)

        def log_density(log_correlation: float) -> float:
            a, b = np.expm1(-log_correlation) * np.array([mean, 1 - mean])
            return float(np.sum(special.betaln(a + successes, b + self.trials - successes) - special.betaln(a, b)))

        drawn = metropolis_step(log_density, last.parameters[0] if last else -1.0, *_LOG_CORRELATIONS, rng)
        effective = self._effective(np.exp(drawn))
        share = np.average(self.y, weights=effective)
        return RowLikelihood(
            self.y * effective, effective, self.offset, effective.sum() * share * (1 - share), (drawn,)
        )

    def targets(self) -> None:
        return None

    def for_learner(self) -> np.ndarray:
        working = self.working(self.start())
        return working.residual / np.sqrt(self.trials)

    def _effective(self, correlation: float) -> np.ndarray:
        return self.trials / (1 + (self.trials - 1) * correlation)

    def _of(self, response: Response) -> Successes:
        return Successes(response, self.correlation)
