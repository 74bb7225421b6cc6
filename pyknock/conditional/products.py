"""Screening all pairs of columns for products that the model of y should be offered."""

from __future__ import annotations

import numpy as np

from pyknock.conditional.forward import entry_bar
from pyknock.conditional.terms import Terms
from pyknock.data.features import standardise
from pyknock.families.working import Working

# Judgements, for speed. A product that is missed is left to the generator.
_KEPT = 30  # Pairs from each screening.
_ALL_PAIRS = 600  # With more linear terms than this, one of a pair must already be in the model.
_SCREENED_ROWS = 20_000


class Products:
    """The products found so far: ``values`` x rows, their two ``groups``, and the evidence that each needs."""

    def __init__(self, terms: Terms, rows: np.ndarray | slice) -> None:
        self.terms, self.rows = terms, np.arange(terms.values.shape[1])[rows]
        self.linear = np.flatnonzero(terms.linear & (terms.rms > 0))
        self.values = np.empty((0, len(self.rows)))
        self.groups = np.empty((0, 2), dtype=int)
        self.bars = np.empty(0)
        self.pairs: set[tuple[int, int]] = set()

    def screen(self, working: Working, active: np.ndarray) -> None:
        """Keep the pairs whose product best matches the residual. ``active`` groups are in the model already."""
        inside = np.isin(self.terms.group[self.linear], active)
        first = np.flatnonzero(inside | (len(self.linear) <= _ALL_PAIRS))
        if not len(first):
            return
        some = slice(None, None, len(self.rows) // _SCREENED_ROWS + 1)
        soft = standardise(np.tanh(self._factors(self.linear, self.rows[some]))).astype(np.float32)
        residual = (working.residual[some] / (working.residual.std() + 1e-300)).astype(np.float32)
        weights = (working.weights[some] / working.weights.mean()).astype(np.float32)
        evidence = ((soft[first] * residual) @ soft.T) ** 2 / ((soft[first] ** 2 * weights) @ (soft**2).T + 1e-6)
        # The bar is about the largest that chance gives among the pairs of its kind: 0, 1 or 2 of them active.
        kind = inside[first, None].astype(int) + inside
        counts = np.array([len(inside) ** 2 / 2, inside.sum() * len(inside), inside.sum() ** 2 / 2])
        bars = entry_bar(counts)
        column = self.terms.column[self.linear]
        margin = np.where(column[first, None] == column, -np.inf, evidence - bars[kind])
        count = min(2 * _KEPT + 2 * len(self.pairs), margin.size)
        leading = np.argpartition(-margin, count - 1, axis=None)[:count]
        found: list[tuple[np.ndarray, float]] = []
        for place in leading[np.argsort(-margin.flat[leading], kind="stable")]:
            a, b = np.unravel_index(place, margin.shape)
            pair = int(min(first[a], b)), int(max(first[a], b))
            if np.isfinite(margin[a, b]) and pair not in self.pairs and len(found) < _KEPT:
                self.pairs.add(pair)
                found.append((self.linear[list(pair)], bars[kind[a, b]]))
        self.values = np.vstack([self.values, *(self._forms(pair) for pair, _ in found)])
        self.groups = np.vstack([self.groups, *([self.terms.group[pair]] * 2 for pair, _ in found)])
        self.bars = np.r_[self.bars, np.repeat([bar for _, bar in found], 2)]

    def _factors(self, which: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return self.terms.standardised(which)[:, rows]

    def _forms(self, pair: np.ndarray) -> np.ndarray:
        """The product of the two terms as they are, and with their tails pulled in."""
        factors = self._factors(pair, self.rows).astype(float)
        return standardise(np.array([factors.prod(axis=0), standardise(np.tanh(factors)).prod(axis=0)]))
