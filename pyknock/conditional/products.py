"""Screening all pairs of columns for products that the model of y should be offered."""

from __future__ import annotations

import numpy as np

from pyknock._threads import in_threads, spans
from pyknock.conditional.forward import entry_bar
from pyknock.conditional.terms import Terms
from pyknock.data.features import standardise
from pyknock.families.working import Working

_KEPT = 30  # A judgement, for speed: the pairs from each screening.
_BLOCK_PAIRS = 2**20


class Products:
    """The products found so far: ``values`` x rows, their two ``groups``, and the evidence that each needs."""

    def __init__(self, terms: Terms, rows: np.ndarray | slice) -> None:
        self.terms, self.rows = terms, np.arange(terms.values.shape[1])[rows]
        self.linear = terms.lines(np.flatnonzero([not basis.parents for basis in terms.bases]))
        self.values = np.empty((0, len(self.rows)))
        self.groups = np.empty((0, 2), dtype=int)
        self.bars = np.empty(0)
        self.pairs: set[tuple[int, int]] = set()

    def screen(self, working: Working, active: np.ndarray) -> None:
        """Keep the pairs whose product best matches the residual. ``active`` groups are in the model already."""
        inside = np.isin(self.terms.group[self.linear], active)
        order, n_active = np.r_[self.linear[inside], self.linear[~inside]], int(inside.sum())
        # The bar is about the largest that chance gives among the pairs of its kind: 0, 1 or 2 of them active.
        bars = entry_bar(np.array([len(order) ** 2 / 2, n_active * len(order), n_active**2 / 2]))
        found: list[tuple[np.ndarray, float]] = []
        for a, b in self._leading(order, n_active, bars, working):
            pair = int(min(order[a], order[b])), int(max(order[a], order[b]))
            asked_for = set(self.terms.group[list(pair)].tolist()) in self.terms.interactions.values()
            if pair not in self.pairs and not asked_for and len(found) < _KEPT:
                self.pairs.add(pair)
                found.append((np.array(pair), bars[int(a < n_active) + int(b < n_active)]))
        self.values = np.vstack([self.values, *(self._forms(pair) for pair, _ in found)])
        self.groups = np.vstack([self.groups, *([self.terms.group[pair]] * 2 for pair, _ in found)])
        self.bars = np.r_[self.bars, np.repeat([bar for _, bar in found], 2)]

    def _leading(self, order: np.ndarray, n_active: int, bars: np.ndarray, working: Working) -> np.ndarray:
        """Pairs of positions in ``order``, from the one that is furthest above its bar. All pairs are tried."""
        soft = np.empty((len(order), len(self.rows)), np.float32)
        for span in spans(len(order), 256):
            soft[span] = standardise(np.tanh(self._factors(order[span], self.rows)))
        squares, column = soft**2, self.terms.column[order]
        residual = (working.residual / (working.residual.std() + 1e-300)).astype(np.float32)
        weights = (working.weights / working.weights.mean()).astype(np.float32)
        active, count = (np.arange(len(order)) < n_active).astype(int), _KEPT + len(self.pairs)

        def best_of(first: slice) -> np.ndarray:
            later, size = slice(first.start, None), first.stop - first.start
            margin = np.square((soft[first] * residual) @ soft[later].T)
            margin /= (squares[first] * weights) @ squares[later].T + 1e-6
            margin -= bars[active[first.start] + active[later]].astype(np.float32)
            margin[column[first, None] == column[later]] = -np.inf
            margin[:, :size][np.tril_indices(size)] = -np.inf
            rows = _largest(margin.max(axis=1), count)
            a, b = np.unravel_index(_largest(margin[rows].ravel(), count), margin[rows].shape)
            return np.c_[margin[rows[a], b], first.start + rows[a], first.start + b]

        size = max(_BLOCK_PAIRS // max(len(order), 1), 256)
        others = [slice(n_active + span.start, n_active + span.stop) for span in spans(len(order) - n_active, size)]
        best = np.vstack([np.empty((0, 3)), *in_threads(best_of, spans(n_active, size) + others, soft.size)])
        best = best[np.isfinite(best[:, 0])]
        return best[np.argsort(-best[:, 0], kind="stable")[:count], 1:].astype(int)

    def _factors(self, which: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return self.terms.standardised(which)[:, rows]

    def _forms(self, pair: np.ndarray) -> np.ndarray:
        """The product of the two terms as they are, and with their tails pulled in."""
        factors = self._factors(pair, self.rows).astype(float)
        return standardise(np.array([factors.prod(axis=0), standardise(np.tanh(factors)).prod(axis=0)]))


def _largest(values: np.ndarray, count: int) -> np.ndarray:
    return np.argpartition(values, -count)[-count:] if len(values) > count else np.arange(len(values))
