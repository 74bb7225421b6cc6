"""Forward selection on inner products, so that a further model costs next to nothing."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import linalg

from pyknock.families.base import SingleIndex
from pyknock.families.working import Working

# A judgement: the chi-squared that a further term of a variable in the model needs. Most effects are not straight.
FURTHER_TERM = 7.0


def entry_bar(count: np.ndarray) -> np.ndarray:
    """The chi-squared that one of ``count`` terms needs to enter. This is the risk inflation criterion of Foster and
    George (1994), kept from falling too low in a narrow table.
    """
    return 2 * np.log(count + 20)


class Pool:
    """Candidate ``terms`` x rows, each with its two ``groups`` and its bar, given the ``fitted`` ones.

    ``residual`` is that of the fitted terms alone, under the curvature of ``working``. The bar of the first
    ``n_linear`` terms falls by 2 log k once k - 1 of them are in, as that of Abramovich et al. (2006) does: where many
    variables matter, the next one is less of a surprise.
    """

    def __init__(
        self,
        terms: np.ndarray,
        groups: np.ndarray,
        bars: np.ndarray,
        fitted: np.ndarray,
        working: Working,
        residual: np.ndarray,
        family: SingleIndex,
        n_linear: int = 0,
    ) -> None:
        self.n_linear = n_linear
        self.terms, self.groups, self.bars, self.family = terms, groups, bars, family
        self.gram = working.gram(terms)
        self.floor = 1e-6 * np.abs(np.diag(self.gram)) + 1e-6
        cross = terms @ working.weigh(fitted).T
        slopes = cross @ stable_inverse(working.gram(fitted))
        self.gram -= slopes @ cross.T
        self.scores = terms @ residual - slopes @ (fitted @ residual)
        self.dispersion = family.dispersion(replace(working, residual=residual) if family.linear else working)

    def select(self, room: int, barred: int | None = None) -> list[int]:
        """Add the term whose score test is furthest above its bar, for as long as one is above.

        No term of the ``barred`` group may enter.
        """
        bars = self.bars.copy()
        if barred is not None:
            bars[(self.groups == barred).any(axis=1)] = np.inf
        single = (self.groups[:, 0] == self.groups[:, 1]) & np.isfinite(bars)
        scores, unexplained, dispersion = self.scores.copy(), np.diag(self.gram).copy(), self.dispersion
        overlaps = np.empty((max(room, 0), len(bars)))
        chosen: list[int] = []
        for k in range(room if len(bars) else 0):
            gains = np.where(unexplained > self.floor, scores**2 / np.maximum(unexplained, self.floor), 0.0)
            best = int(np.argmax(gains / dispersion - bars))
            if gains[best] <= bars[best] * dispersion:
                break
            chosen.append(best)
            length = np.sqrt(unexplained[best])
            overlaps[k] = (self.gram[best] - overlaps[:k, best] @ overlaps[:k]) / length
            scores -= overlaps[k] * (scores[best] / length)
            unexplained -= overlaps[k] ** 2
            if best < self.n_linear:
                entered = sum(term < self.n_linear for term in chosen)
                lowered = bars[: self.n_linear] - 2 * np.log((entered + 1) / entered)
                bars[: self.n_linear] = np.maximum(lowered, FURTHER_TERM)
            bars[single & (self.groups[:, 0] == self.groups[best, 0])] = FURTHER_TERM
            if self.family.linear:
                dispersion = max(dispersion - gains[best] / len(self.terms[0]), 1e-9 * self.dispersion)
        return chosen

    def chi_squared(self, chosen: list[int]) -> float:
        """Of the score test of these terms together."""
        scores = self.scores[chosen]
        return float(scores @ stable_inverse(self.gram[np.ix_(chosen, chosen)]) @ scores / self.dispersion)


def stable_inverse(gram: np.ndarray) -> np.ndarray:
    """The inverse of a Gram matrix, with just enough added to its diagonal for repeated or flat terms."""
    jitter = (1e-10 * np.diag(gram).max() + 1e-7) * np.eye(len(gram))
    factor = linalg.cholesky(gram + jitter, lower=True, check_finite=False)
    lower = linalg.lapack.dpotri(factor, lower=1)[0]
    return lower + np.tril(lower, -1).T
