"""Numbers."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from pyknock.data import Response
from pyknock.data.response import read_variable
from pyknock.families.base import COMMON_ARGUMENTS, Effect, SingleIndex, Targets
from pyknock.families.rows import RowLikelihood
from pyknock.families.student import StudentNoise
from pyknock.families.variance import NullLaw, robust_law
from pyknock.families.working import Unweighted, Working


class Gaussian(SingleIndex):
    """Any numeric outcome, by least squares. Nothing here assumes that its noise is normal."""

    effect = Effect(None, "An effect is the change in the mean of y")
    regression = "linear regression"
    size_per_term = 4 / 3
    takes = COMMON_ARGUMENTS
    linear = robust = True

    def __init__(self, response: Response) -> None:
        super().__init__(response)
        y = response.values - self.offset
        self.y = y - np.average(y, weights=self.prior)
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
        return float(self.prior @ (self.y - eta) ** 2 / 2)

    def working(self, eta: np.ndarray) -> Working:
        return (Working if self.weighted else Unweighted)(self.prior * (self.y - eta), self.prior)

    def dispersion(self, working: Working) -> float:
        return float(np.mean(working.residual**2)) + self.least_variance

    def null_law(self, working: Working, directions: np.ndarray, noise: np.ndarray, dof: float) -> NullLaw:
        return robust_law(working, directions, noise, dof, self.least_variance)

    def draw_rows(self, eta: np.ndarray, last: RowLikelihood | None, rng: np.random.Generator) -> RowLikelihood:
        return self._noise_model.draw(eta, last, rng)

    @cached_property
    def _noise_model(self) -> StudentNoise:
        return StudentNoise(self.y)

    def targets(self) -> Targets:
        sd = float(self.y.std())
        return Targets((self.y / sd)[None], sd)
