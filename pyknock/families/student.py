"""The noise of a numeric outcome, for a sampler: Student's t, censored where y piles up at a floor or a ceiling.

With normal noise, an outlier in y would make a discovery of any column that is extreme in the same row. Without
censoring, a pile of zeros would be fitted by interactions of whatever columns come to hand.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from pyknock.families.rows import RowLikelihood, metropolis_step

_DOF = (3.0, 200.0)  # From the heaviest tails that have a variance to those of a normal.
_LEAST_NOISE = 0.01  # Relative to the spread of y. Below it, rounding errors in a model would count as effects.
_MOST_MEDIANS = 3.0  # That spread is the mean distance from the median, unless outliers make it so many medians.
# Judgements. An end of y is a limit if it holds this share of the rows, and enough rows are left to show the scale.
_PILE, _FEWEST_BETWEEN = 0.02, 10


class StudentNoise:
    """``side`` is -1 for a row at the floor of y, 1 for one at its ceiling, and 0 for one that is not censored."""

    def __init__(self, y: np.ndarray) -> None:
        values, codes, counts = np.unique(y, return_inverse=True, return_counts=True)
        self.side, y = np.zeros(len(y)), y.copy()
        for end, inner, side in ((0, 1, -1), (len(values) - 1, -2, 1)):
            if counts[end] > max(_PILE * len(y), 2) and counts[1:-1].sum() >= _FEWEST_BETWEEN:
                self.side[codes == end], y[codes == end] = side, (values[end] + values[inner]) / 2
        exact = self.side == 0
        self.censored, y = np.flatnonzero(~exact), y - np.median(y)
        distances = np.abs(y[exact] if y[exact].any() else y)
        self.y = y / min(distances.mean(), _MOST_MEDIANS * np.median(distances[distances > 0]))
        # With heavier tails than this, the likelihood would be highest with no noise at the most common value of y.
        tied = np.bincount(codes[exact]).max() / len(y)
        self.heaviest = float(np.clip((1 - tied) / tied / 4, 1 / _DOF[1], 1 / _DOF[0]))
        self.n_effective = len(y) * math.sqrt(exact.mean())  # About what censoring leaves of the information.

    def draw(self, eta: np.ndarray, last: RowLikelihood | None, rng: np.random.Generator) -> RowLikelihood:
        """A Gibbs step. The t is a normal with a weight for each row. ``tails`` is 1 over its degrees of freedom."""
        y, n = self.y.copy(), len(eta)
        variance, tails = last.parameters if last else (1.0, self.heaviest)
        if len(rows := self.censored):
            sd = self.side[rows] / np.sqrt(last.size[rows] if last else 1.0)
            beyond = special.log_ndtr((eta[rows] - y[rows]) / sd)
            y[rows] = eta[rows] - sd * special.ndtri_exp(beyond - rng.standard_exponential(len(rows)))
        squares = (y - eta) ** 2

        def log_density(tails: float) -> float:
            dof, scale = 1 / tails, variance * (1 / tails - 2)
            constant = math.lgamma((dof + 1) / 2) - math.lgamma(dof / 2) - math.log(scale) / 2
            return n * constant - (dof + 1) / 2 * float(np.log(1 + squares / scale).sum())

        tails = metropolis_step(log_density, tails, 1 / _DOF[1], self.heaviest, rng)
        dof = 1 / tails
        weights = rng.chisquare(dof + 1, n) / (dof - 2 + squares / variance)
        variance = max(float(weights @ squares) / rng.chisquare(n), _LEAST_NOISE**2)
        return RowLikelihood(y, weights / variance, None, self.n_effective / variance, (variance, tails))
