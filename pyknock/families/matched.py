"""Cases and controls in matched sets, by the exact conditional likelihood that `clogit` maximises."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from pyknock.data import Response
from pyknock.families.base import SingleIndex
from pyknock.families.binomial import Binomial
from pyknock.families.clustered import Members
from pyknock.families.remembering import remembering_last
from pyknock.families.rows import RowLikelihood, counts
from pyknock.families.variance import Noise, NullLaw, shrunken_dispersion
from pyknock.families.working import Working

_RANGE = 30.0  # Of the linear predictor about the mean of its set.
# A set's number of cases is taken modulo a period of so many standard deviations plus a margin. Its characteristic
# function is negligible beyond so many frequencies. Together they leave an error of about 1e-10.
_DEVIATIONS, _MARGIN, _FREQUENCIES = 7, 8, 12
_HAJEK_STEPS = 8


def informative_rows(y: np.ndarray, sets: np.ndarray) -> np.ndarray:
    """Whether each row's set has both a case and a control."""
    cases = np.bincount(sets, y)
    return ((cases > 0) & (cases < np.bincount(sets)))[sets]


class CaseCounts:
    """The law of the outcomes given the number of cases in each of the ``sets``, which all have cases and controls."""

    def __init__(self, y: np.ndarray, sets: np.ndarray) -> None:
        self.y, self.members = y, Members(sets)
        self.cases, self.sizes = self.members.sums(y), self.members.sizes
        self.order, self.starts = np.argsort(sets, kind="stable"), np.cumsum(self.sizes) - self.sizes

    def at(self, eta: np.ndarray) -> tuple[np.ndarray, float]:
        """Each row's chance of being a case, and the negative log-likelihood.

        The chance of a set's count is the inverse Fourier transform of a product over its rows (Fernandez and Williams,
        2010). With the intercept at which that count is the expected one, a few frequencies suffice for any size.
        """
        members, eta = self.members, self._with_intercepts(eta)
        alone = special.expit(eta)
        periods = _DEVIATIONS * np.sqrt(members.sums(alone * (1 - alone))) + _MARGIN
        periods = np.minimum(periods, np.maximum(self.cases, self.sizes - self.cases) + 1).astype(int) | 1
        k = np.arange(1, min(periods.max(initial=0) // 2, _FREQUENCIES) + 1)[:, None]
        angles = 2j * np.pi * k / periods
        roots = members.spread(np.exp(angles))
        factors = 1 + alone * (roots - 1)
        waves = np.multiply.reduceat(factors[:, self.order], self.starts, axis=1) * np.exp(-angles * self.cases)
        waves *= 2 * (k <= periods // 2)
        totals = np.maximum(1 + waves.real.sum(axis=0), 1e-300)
        chances = alone * (1 + (members.spread(waves) * roots / factors).real.sum(axis=0)) / members.spread(totals)
        loss = np.log(totals / periods).sum() - special.log_expit((2 * self.y - 1) * eta).sum()
        return np.clip(chances, 1e-12, 1 - 1e-12), float(loss)

    def _with_intercepts(self, eta: np.ndarray) -> np.ndarray:
        members = self.members
        eta = np.clip(eta - members.spread(members.sums(eta) / self.sizes), -_RANGE, _RANGE)
        eta += members.spread(special.logit(self.cases / self.sizes))
        for _ in range(int(_RANGE)):
            chances = special.expit(eta)
            lacking = self.cases - members.sums(chances)
            if np.abs(lacking).max(initial=0) < 0.5:
                break
            eta += members.spread(np.clip(lacking / (members.sums(chances * (1 - chances)) + 0.1), -2, 2))
        return eta


@dataclass(frozen=True)
class MatchedWorking(Working):
    """The curvature is the weighted covariance within the sets. ``slopes`` are those of the weights in the chances."""

    members: Members
    chances: np.ndarray
    slopes: np.ndarray

    def within(self, terms: np.ndarray) -> np.ndarray:
        return terms - self.members.spread(self.members.sums(terms * self.weights) / self.members.sums(self.weights))

    def weigh(self, terms: np.ndarray) -> np.ndarray:
        return self.within(terms) * self.weights

    def gram(self, terms: np.ndarray) -> np.ndarray:
        return super().gram(self.within(terms).astype(terms.dtype))

    def contributions(self, terms: np.ndarray, residual: np.ndarray) -> np.ndarray:
        return self.within(terms) * residual


class Matched(SingleIndex):
    """Two classes, with an intercept for each of the ``strata`` that is conditioned away.

    The likelihood and its gradient are exact. So is the curvature of a set with one case or one control. Other sets
    have Hajek's (1964) approximation, with weights that give each row its exact variance.
    """

    effect = Binomial.effect
    regression = "conditional logistic regression"
    size_per_term = 4.0
    takes = ("strata", "linear_offset", "treatment")
    categorical = rao = True
    row_by_row = False

    def __init__(self, response: Response) -> None:
        super().__init__(response)
        self.y, sets = response.values.astype(float), response.by_row["strata"]
        self.members, self.used = Members(sets), informative_rows(self.y, sets)
        self.law = CaseCounts(self.y[self.used], sets[self.used])
        self.n_cases = np.minimum(self.law.cases, self.law.sizes - self.law.cases).sum()
        self.size, self.free_rows = 2 * self.n_cases, int(np.sum(self.law.sizes - 1))
        cases = self.members.sums(self.y)
        self.one_case = self.members.spread(cases == 1)
        self.one_control = self.members.spread(self.members.sizes - cases == 1) & ~self.one_case

    def start(self) -> np.ndarray:
        return np.zeros(len(self.y))

    def loss(self, eta: np.ndarray) -> float:
        return self._at(eta)[1]

    def working(self, eta: np.ndarray) -> MatchedWorking:
        chances = self.y.copy()
        chances[self.used] = self._at(eta)[0]
        variances = np.maximum(chances * (1 - chances), 1e-12)
        weights, slopes = variances, 1 - 2 * chances
        for _ in range(_HAJEK_STEPS if np.any(self.used & ~self.one_case & ~self.one_control) else 0):
            weights = variances + weights**2 / self.members.spread(self.members.sums(weights))
        kinds = [~self.used, self.one_case, self.one_control]
        slopes = np.select(kinds, [0, 1, -1], slopes * weights / variances)
        weights = np.select(kinds, [variances, chances, 1 - chances], weights)
        return MatchedWorking(self.y - chances, weights, self.members, chances, slopes)

    def null_law(self, working: Working, directions: np.ndarray, noise: np.ndarray, dof: float) -> NullLaw:
        assert isinstance(working, MatchedWorking)
        chances, n = working.chances, len(noise)
        share_left = 1 / self.overfitting(n - dof)
        dispersion, skew = shrunken_dispersion(noise, chances * (1 - chances), n * share_left), 1 - 2 * chances
        return NullLaw(dispersion * np.eye(len(directions)), np.inf, Noise(working.weights, skew, np.abs(skew)))

    def overfitting(self, count: float) -> float:
        return max(self.free_rows / max(self.free_rows - count, 1), 1)

    def firth_residual(self, working: Working, terms: np.ndarray, inverse: np.ndarray) -> np.ndarray:
        assert isinstance(working, MatchedWorking)
        terms = working.within(terms)
        return working.weigh(np.sum(inverse @ terms * terms, axis=0) * working.slopes) / 2

    def draw_rows(self, eta: np.ndarray, last: RowLikelihood | None, rng: np.random.Generator) -> RowLikelihood:
        """With one case in each set, this is Cox's likelihood, and is sampled as that is."""
        if not self.one_case.all():
            raise ValueError(
                "`locate` takes matched sets as `strata` only if each has one case. Use `conditional_test`."
            )
        totals = self.members.sums(np.exp(np.minimum(eta + self.offset, 200)))
        jumps = self.members.spread(rng.standard_exponential(len(totals)) / totals)
        return counts(self.y, jumps * np.exp(self.offset), float(np.sum(1 - 1 / self.members.sizes)))

    @remembering_last
    def _at(self, eta: np.ndarray) -> tuple[np.ndarray, float]:
        return self.law.at((eta + self.offset)[self.used])
