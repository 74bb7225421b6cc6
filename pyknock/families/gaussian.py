"""Numbers."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from pyknock.data import Response
from pyknock.data.response import read_variable
from pyknock.families.base import Effect, SingleIndex, Targets
from pyknock.families.rows import RowLikelihood, metropolis_step
from pyknock.families.variance import NullLaw, robust_law
from pyknock.families.working import Unweighted, Working

_DOF = (3.0, 200.0)  # Of noise that is t: from the heaviest tails with a variance to those of a normal.
_LEAST_NOISE = 0.01  # Relative to the spread of y. Below it, rounding errors in a model would count as effects.


class Gaussian(SingleIndex):
    """Any numeric outcome, by least squares. Nothing here assumes that its noise is normal."""

    effect = Effect(None, "An effect is the change in the mean of y")
    linear = True

    def __init__(self, response: Response) -> None:
        super().__init__(response)
        y = response.values
        self.y = y - y.mean()
        self.n_cases = self.size = len(y)
        self.least_variance = 1e-12 * float(self.y.var())

    @classmethod
    def read(cls, y: Any, name: str) -> Response:
        variable = read_variable(y)
        if variable.column.kind == "categorical":
            raise ValueError("y holds unordered labels, so its family is 'multinomial', not 'gaussian'.")
        return Response(variable.values, name)

    def start(self) -> np.ndarray:
        return np.zeros(len(self.y))

    def loss(self, eta: np.ndarray) -> float:
        return float(np.sum((self.y - eta) ** 2) / 2)

    def working(self, eta: np.ndarray) -> Working:
        return Unweighted(self.y - eta, np.ones(len(eta)))

    def dispersion(self, working: Working) -> float:
        return float(np.mean(working.residual**2)) + self.least_variance

    def null_law(self, working: Working, directions: np.ndarray, noise: np.ndarray, dof: float) -> NullLaw:
        return robust_law(working, directions, noise, dof, self.least_variance)

    def draw_rows(self, eta: np.ndarray, last: RowLikelihood | None, rng: np.random.Generator) -> RowLikelihood:
        """Noise that is t with any degrees of freedom, as a normal with a weight for each row.

        So an outlier in y cannot make a discovery of a column that happens to be extreme in the same row.
        """
        (y, heaviest), n = self._for_sampling, len(eta)
        squares = (y - eta) ** 2
        variance, tails = last.parameters if last else (1.0, heaviest)

        def log_density(tails: float) -> float:
            dof, scale = 1 / tails, variance * (1 / tails - 2)
            constant = math.lgamma((dof + 1) / 2) - math.lgamma(dof / 2) - math.log(scale) / 2
            return n * constant - (dof + 1) / 2 * float(np.log(1 + squares / scale).sum())

        tails = metropolis_step(log_density, tails, 1 / _DOF[1], heaviest, rng)
        dof = 1 / tails
        weights = dof / (dof - 2) * rng.chisquare(dof + 1, n) / (dof + squares / (variance * (1 - 2 * tails)))
        variance = max(float(weights @ squares) / rng.chisquare(n), _LEAST_NOISE**2)
        return RowLikelihood(y, weights / variance, None, n / variance, (variance, tails))

    @cached_property
    def _for_sampling(self) -> tuple[np.ndarray, float]:
        """y on a scale that outliers hardly affect, and the most that 1 over the degrees of freedom may be.

        With heavier tails than that, the likelihood would be highest with no noise at the most common value of y.
        """
        y = self.y - np.median(self.y)
        tied = np.unique(y, return_counts=True)[1].max() / len(y)
        return y / max(np.abs(y).mean(), 1e-300), float(np.clip((1 - tied) / tied / 4, 1 / _DOF[1], 1 / _DOF[0]))

    def targets(self) -> Targets:
        sd = float(self.response.values.std())
        return Targets((self.y / sd)[None], sd)
