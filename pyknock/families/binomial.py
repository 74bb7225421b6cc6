"""Two classes."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from pyknock._checks import listing
from pyknock.data import Response
from pyknock.data.response import read_variable
from pyknock.families.base import Effect, SingleIndex, Targets
from pyknock.families.rows import RowLikelihood
from pyknock.families.variance import Noise, NullLaw
from pyknock.families.working import Working

_LEAST_DISPERSION = 0.6  # A judgement: less than this is more likely overfitting.


class OddsRatio(Effect):
    def explain(self, classes: tuple[Any, ...]) -> str:
        if len(classes) == 2:
            return f"{self.meaning} y = {classes[1]!r} against {classes[0]!r}"
        return f"{self.meaning} the classes of y named beside it,"

    def name_quantity(self, classes: tuple[Any, ...]) -> str:
        return f"the chance of y = {classes[1]!r}" if len(classes) == 2 else "the chance of the class named first"


class Binomial(SingleIndex):
    """Two classes, by logistic regression."""

    effect = OddsRatio("odds ratio", "An odds ratio is that of")
    regression = "logistic regression"
    categorical = True

    def __init__(self, response: Response, rows: np.ndarray | slice = slice(None)) -> None:
        super().__init__(response)
        y = response.values.astype(float)
        self.y, self.rows = y, rows
        self.n_cases = min(y.sum(), len(y) - y.sum())
        self.size = 2 * self.n_cases

    @classmethod
    def read(cls, y: Any, name: str) -> Response:
        variable = read_variable(y)
        if len(classes := variable.classes()) != 2:
            raise ValueError(
                f"The binomial family needs two values of y, but it has {len(classes)}: {listing(classes)}."
            )
        return Response(variable.codes(), name, classes)

    def start(self) -> np.ndarray:
        return np.full(len(self.y), special.logit(np.clip(self.y.mean(), 1e-9, 1 - 1e-9)))

    def loss(self, eta: np.ndarray) -> float:
        return float(np.sum(np.maximum(eta, 0) + np.log1p(np.exp(-np.abs(eta)))) - self.y @ eta)

    def working(self, eta: np.ndarray) -> Working:
        mean = 1 / (1 + np.exp(np.minimum(-eta, 500)))
        return Working(self.y - mean, np.maximum(mean * (1 - mean), 1e-8))

    def weight_slopes(self, working: Working) -> np.ndarray:
        return working.weights * (1 - 2 * (self.y - working.residual))

    def noise(
        self, working: Working, directions: np.ndarray, residual: np.ndarray, dof: float
    ) -> tuple[np.ndarray, float]:
        """The tested directions are not fitted, as in Rao's score test.

        With few cases they would absorb whole residuals, and so lower the variance just when the score is large.
        """
        return residual, dof

    def null_law(self, working: Working, directions: np.ndarray, noise: np.ndarray, dof: float) -> NullLaw:
        # A shrunken model overstates the variances, and its squared residuals show by how much.
        dispersion = np.clip(noise @ noise / working.weights.sum() * len(noise) / dof, _LEAST_DISPERSION, 1)
        skew = 1 - 2 * (self.y - working.residual)
        return NullLaw(dispersion * np.eye(len(directions)), np.inf, Noise(working.weights, skew, np.abs(skew)))

    def draw_rows(self, eta: np.ndarray, last: RowLikelihood | None, rng: np.random.Generator) -> RowLikelihood:
        share = self.n_cases / len(self.y)
        return last or RowLikelihood(self.y, np.ones(len(eta)), np.zeros(len(eta)), self.n_cases * (1 - share))

    def targets(self) -> Targets:
        return Targets(self.y[None])
