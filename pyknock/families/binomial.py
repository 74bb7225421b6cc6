"""Two classes."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import optimize, special

from pyknock._checks import listing
from pyknock.data import Response
from pyknock.data.response import read_variable
from pyknock.families.base import COMMON_ARGUMENTS, Effect, SingleIndex, Targets
from pyknock.families.rows import RowLikelihood
from pyknock.families.variance import Noise, NullLaw, shrunken_dispersion
from pyknock.families.working import Working


class OddsRatio(Effect):
    def explain(self, classes: tuple[Any, ...]) -> str:
        if len(classes) == 2:
            return f"{self.meaning} y = {classes[1]!r} against {classes[0]!r}"
        return f"{self.meaning} {'the classes of y named beside it,' if classes else 'a success'}"

    def name_quantity(self, classes: tuple[Any, ...]) -> str:
        if len(classes) == 2:
            return f"the chance of y = {classes[1]!r}"
        return f"the chance of {'the class named first' if classes else 'a success'}"


class Binomial(SingleIndex):
    """Two classes, by logistic regression. Each row's ``y`` counts as if it stood for ``counts`` rows."""

    effect = OddsRatio("odds ratio", "An odds ratio is that of")
    regression = "logistic regression"
    takes = (*COMMON_ARGUMENTS, "trials", "strata")
    categorical = rao = True

    def __init__(self, response: Response, rows: np.ndarray | slice = slice(None)) -> None:
        super().__init__(response)
        y = response.values.astype(float)
        self.y, self.counts, self.rows = y, self.prior, rows
        self.n_cases = min(y.sum(), len(y) - y.sum())
        self.size = 2 * self.n_cases

    @classmethod
    def read(cls, y: Any, name: str) -> Response:
        variable = read_variable(y)
        if len(classes := variable.classes()) != 2:
            hint = "" if variable.column.levels else " For successes out of trials, give their number as `trials`."
            raise ValueError(
                f"The binomial family needs two values of y, but it has {len(classes)}: {listing(classes)}.{hint}"
            )
        return Response(variable.codes(), name, classes)

    def start(self) -> np.ndarray:
        return np.full(len(self.y), self._intercept)

    @cached_property
    def _intercept(self) -> float:
        share = np.clip(np.average(self.y, weights=self.counts), 1e-9, 1 - 1e-9)
        centre, reach = float(special.logit(share)), np.abs(self.offset).max()
        if not reach:
            return centre

        def excess(intercept: float) -> float:
            return float(np.average(special.expit(intercept + self.offset), weights=self.counts) - share)

        return float(optimize.brentq(excess, centre - reach - 1, centre + reach + 1))

    def loss(self, eta: np.ndarray) -> float:
        eta = eta + self.offset
        return float(self.counts @ (np.maximum(eta, 0) + np.log1p(np.exp(-np.abs(eta))) - self.y * eta))

    def working(self, eta: np.ndarray) -> Working:
        mean = 1 / (1 + np.exp(np.minimum(-eta - self.offset, 500)))
        return Working(self.counts * (self.y - mean), self.counts * np.maximum(mean * (1 - mean), 1e-8))

    def mean(self, working: Working) -> np.ndarray:
        return self.y - working.residual / self.counts

    def weight_slopes(self, working: Working) -> np.ndarray:
        return working.weights * (1 - 2 * self.mean(working))

    def null_law(self, working: Working, directions: np.ndarray, noise: np.ndarray, dof: float) -> NullLaw:
        dispersion, skew = shrunken_dispersion(noise, working.weights, dof), 1 - 2 * self.mean(working)
        return NullLaw(dispersion * np.eye(len(directions)), np.inf, Noise(working.weights, skew, np.abs(skew)))

    def draw_rows(self, eta: np.ndarray, last: RowLikelihood | None, rng: np.random.Generator) -> RowLikelihood:
        share = self.n_cases / len(self.y)
        return last or RowLikelihood(self.y, np.ones(len(eta)), self.offset, self.n_cases * (1 - share))

    def targets(self) -> Targets | None:
        return None if self.offset.any() else Targets(self.y[None])
