"""Cox's partial likelihood, with strata, late entry and ties. Every step is linear in the number of rows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pyknock.data import Response
from pyknock.data.response import refuse_gaps
from pyknock.data.survival import read_survival
from pyknock.families.base import COMMON_ARGUMENTS, Effect, SingleIndex
from pyknock.families.rows import RowLikelihood, counts
from pyknock.families.variance import Noise, NullLaw
from pyknock.families.working import Working

# Of a log hazard about its mean. With strata or late entry, risk sets are differences of sums, which a wide range would
# spoil. The lasso and the sampler keep to the narrow one throughout.
_NARROW_RANGE, _WIDE_RANGE = 12.0, 150.0


class RiskSets:
    """The matrix of events x rows that is 1 where the row is at risk, as a pair of cumulative sums.

    Distinct event times are numbered within strata, and a row is at risk at those from ``first`` to before ``end``.
    With ``efron``, the l-th of d tied events counts those d rows by 1 - l / d (Efron, 1977).
    """

    def __init__(self, response: Response, efron: bool) -> None:
        n, self.rows = len(response.values), np.flatnonzero(response.values)
        start = np.full(n, -np.inf) if response.start is None else response.start
        distinct, ranks = np.unique(np.r_[start, response.time], return_inverse=True)
        entry, exit_ = ranks.reshape(2, n) + response.by_row.get("strata", 0) * len(distinct)
        self.rows = self.rows[np.argsort(exit_[self.rows], kind="stable")]
        times, leading, self.time, self.tied = np.unique(exit_[self.rows], True, True, True)
        self.first, self.end = np.searchsorted(times, entry, "right"), np.searchsorted(times, exit_, "right")
        place = np.arange(len(self.rows))
        self.left = (place - leading[self.time]) / self.tied[self.time] if efron and len(times) < len(place) else None
        ends = np.r_[self.end, self.first], np.tile(np.arange(n), 2)
        self.changes = sparse.csr_array((np.repeat([1.0, -1.0], n), ends), (len(times) + 1, n))
        self.by_time = sparse.csr_array((np.ones(len(place)), (self.time, place)), (len(times), len(place)))

    def sums(self, values: np.ndarray) -> np.ndarray:
        """Events x anything, from rows x anything: the sum over each event's risk set."""
        sums = np.cumsum((self.changes @ values)[:0:-1], axis=0)[::-1][self.time]
        if self.left is not None:
            sums -= ((self.by_time @ values[self.rows])[self.time].T * self.left).T
        return sums

    def row_sums(self, values: np.ndarray) -> np.ndarray:
        """The transpose of `sums`: for each row, the sum over the events at which it is at risk."""
        totals = np.cumsum(self.by_time @ values, axis=0)
        totals = np.concatenate([np.zeros((1, *values.shape[1:])), totals])
        sums = totals[self.end] - totals[self.first]
        if self.left is not None:
            sums[self.rows] -= (self.by_time @ (values.T * self.left).T)[self.time]
        return sums


@dataclass(frozen=True)
class CoxWorking(Working):
    """The residual is the martingale residual. The curvature is the sum of the covariances within the risk sets.

    Each row's ``risk`` includes its ``prior`` weight, and each event counts by its entry of ``counts``.
    """

    sets: RiskSets
    risk: np.ndarray
    totals: np.ndarray
    prior: np.ndarray
    counts: np.ndarray

    def means(self, terms: np.ndarray) -> np.ndarray:
        """Events x terms: the mean in each risk set, weighted by risk."""
        return self.sets.sums(np.multiply(terms.T, self.risk[:, None], order="C")) / self.totals[:, None]

    def weigh(self, terms: np.ndarray) -> np.ndarray:
        jumps = self.counts / self.totals
        return terms * self.weights - self.sets.row_sums(self.means(terms) * jumps[:, None]).T * self.risk

    def gram(self, terms: np.ndarray) -> np.ndarray:
        means = (self.means(terms) * np.sqrt(self.counts)[:, None]).astype(terms.dtype)
        return super().gram(terms) - means.T @ means

    def contributions(self, terms: np.ndarray, residual: np.ndarray) -> np.ndarray:
        """The score residuals (Therneau and Grambsch, 2000, section 4.5)."""
        sets, contributions = self.sets, -self.weigh(terms)
        at_event = (sets.by_time @ self.means(terms) / sets.tied[:, None])[sets.time]
        contributions[:, sets.rows] += (terms[:, sets.rows] - at_event.T) * self.prior[sets.rows]
        return contributions + terms * (residual - self.residual)


class Cox(SingleIndex):
    """Times to an event. Tied times get Breslow's approximation, or with ``efron`` Efron's."""

    effect = Effect("hazard ratio", "A hazard ratio multiplies the hazard", "the hazard")
    regression = "Cox regression"
    size_per_term = 6.0
    takes = (*COMMON_ARGUMENTS, "strata")
    survival = categorical = True
    row_by_row = False

    def __init__(self, response: Response, efron: bool = False) -> None:
        super().__init__(response)
        self.event, self.efron = response.values, efron
        self.sets = sets = RiskSets(response, efron)
        self.counts = (sets.by_time @ self.prior[sets.rows] / sets.tied)[sets.time]  # Tied events share their weights.
        self.range = _WIDE_RANGE if efron and not self.sets.first.any() else _NARROW_RANGE
        self.n_cases = self.event.sum()
        self.size = min(2 * self.n_cases, len(self.event))

    @classmethod
    def read(cls, y: Any, name: str) -> Response:
        refuse_gaps(pd.DataFrame(y))
        start, time, event = read_survival(y)
        return Response(event, name, time=time, start=start)

    def start(self) -> np.ndarray:
        return np.zeros(len(self.event))

    def loss(self, eta: np.ndarray) -> float:
        risk, totals = self._risks(eta)
        events, prior = self.sets.rows, self.prior[self.sets.rows]
        return float(self.counts @ np.log(totals) - prior @ np.log(risk[events] / prior))

    def working(self, eta: np.ndarray) -> CoxWorking:
        risk, totals = self._risks(eta)
        expected = np.maximum(risk * self.sets.row_sums(self.counts / totals), 0)
        residual = self.prior * self.event - expected
        return CoxWorking(residual, expected, self.sets, risk, totals, self.prior, self.counts)

    def null_law(self, working: Working, directions: np.ndarray, noise: np.ndarray, dof: float) -> NullLaw:
        # The weights depend on y, so each control takes a row's worth of the curvature but none of the variance.
        # A martingale residual jumps by one, as a count does.
        return NullLaw(np.eye(len(directions)) * len(noise) / dof, np.inf, Noise(working.weights, 1.0, 1.0))

    def firth_residual(self, working: Working, terms: np.ndarray, inverse: np.ndarray) -> np.ndarray:
        """In each risk set, half a row's share of the risk times its squared distance from the mean, less the mean one.

        Distances are under the ``inverse``. This is the penalty of Heinze and Schemper (2001).
        """
        assert isinstance(working, CoxWorking)
        solved, means, per_risk = inverse @ terms, working.means(terms), self.counts / working.totals
        squares = np.sum(solved * terms, axis=0)
        common = 2 * np.sum(means @ inverse * means, axis=1) - working.means(squares[None])[:, 0]
        cross = np.sum(solved.T * self.sets.row_sums(means * per_risk[:, None]), axis=1)
        return (working.weights * squares + working.risk * (self.sets.row_sums(common * per_risk) - 2 * cross)) / 2

    def overfitting(self, count: int) -> float:
        """The fitted slopes spread the risks too far as well. The square is a judgement, from benchmarks.effects."""
        return super().overfitting(count) ** 2

    def draw_rows(self, eta: np.ndarray, last: RowLikelihood | None, rng: np.random.Generator) -> RowLikelihood:
        """Given a jump of the baseline hazard at each event, the events are Poisson counts.

        Under a prior that is flat in their logs, the jumps integrate to the partial likelihood (Kalbfleisch, 1978).
        """
        totals = self._risks(eta)[1] * np.exp(eta.mean())
        jumps = rng.standard_exponential(len(totals)) / totals
        return counts(self.event, self.sets.row_sums(jumps) * np.exp(self.offset), float(self.n_cases))

    def comparisons(self) -> list[tuple[str, SingleIndex]]:
        """The test follows `coxph` in using Efron's approximation."""
        return [("", Cox(self.response, efron=True))]

    def _of(self, response: Response) -> Cox:
        return Cox(response, self.efron)

    def _risks(self, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        risk = self.prior * np.exp(np.clip(eta - eta.mean() + self.offset, -self.range, self.range))
        return risk, np.maximum(self.sets.sums(risk), 1e-6 * risk[self.sets.rows])
