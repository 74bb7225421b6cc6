"""Linear relations of a few columns, where there are too few complete rows to search all columns together.

A target column is regressed on one more column at a time, each the most correlated with what is left of it. That is
orthogonal matching pursuit, done here for many targets at once and with gaps.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import stats

from pyknock._threads import spans
from pyknock.data.features import standardise, varies
from pyknock.data.neighbours import most_correlated
from pyknock.data.relation import (
    CHANCE,
    MIN_ROWS,
    UNEXPLAINED,
    Relation,
    bulk,
    log_arrangements,
    log_choices,
    median_deviation,
)
from pyknock.data.sums import correlations, pruned, relation_of, residual_of

# Judgements, which keep the search to about a second for ten thousand columns.
ALL_PURSUED = 1000  # Of more targets, the likeliest are pursued, until a batch of them shows no relation.
_BATCH = 256
_TERMS, _ROWS_PER_TERM = 12, 5
_PILOT_ROWS = 256
_NEIGHBOURS, _SEEDS = 16, 3  # A target's neighbours say how likely it is, and the best of them start its pursuit.


def most_terms(rows: int) -> int:
    """The number of columns in the longest sum that is searched for."""
    return min(_TERMS, rows // _ROWS_PER_TERM)


class ShortSums:
    """A search among the ``usable`` ones of ``columns``, which is columns x rows."""

    def __init__(self, columns: np.ndarray, usable: np.ndarray) -> None:
        self.columns = columns
        self.rows = np.linspace(0, columns.shape[1] - 1, min(columns.shape[1], _PILOT_ROWS)).astype(int)
        pilot = columns.take(self.rows, axis=1)
        self.kept = np.flatnonzero(usable & (np.fmax.reduce(pilot, axis=1) > np.fmin.reduce(pilot, axis=1)))
        self.seen = ~np.isnan(pilot)[self.kept]

    def find(self, targets: np.ndarray, logs: bool = False) -> list[Relation]:
        """Relations in which a few columns determine one of the ``targets``, as they are or in ``logs``."""
        columns, kept = self.columns, self.kept
        queue = np.flatnonzero(np.isin(kept, targets))
        if not len(queue) or len(kept) < 3 or len(self.rows) < MIN_ROWS:
            return []
        pilot, seeds = self._pilot(logs), np.empty((len(kept), 0), dtype=np.intp)
        if ranked := len(queue) > ALL_PURSUED:
            pilot = _whitened(pilot) if self.seen.all() else pilot
            left, seeds = _fit_to_neighbours(pilot, self._nearest)
            queue = queue[np.argsort(left[queue], kind="stable")]
        relations: list[Relation] = []
        for span in spans(len(queue), _BATCH):
            batch = queue[span]
            # Later batches look only among their neighbours, so that a table full of relations takes linear time.
            among = np.arange(len(kept)) if span.start < ALL_PURSUED else np.union1d(batch, self._nearest[batch])
            starts = np.searchsorted(among, np.column_stack([batch, seeds[batch]]))
            sets = _pursue(pilot[among], self.seen[among], starts, min(most_terms(len(self.rows)), len(among) - 1))
            found = [_confirmed(columns, kept[among[members]], logs, len(kept)) for members in sets]
            relations += filter(None, found)
            if ranked and not any(found):
                break
        return relations

    def _pilot(self, logs: bool) -> np.ndarray:
        """Standardised, with the mean in the gaps."""
        pilot = self.columns[np.ix_(self.kept, self.rows)]
        pilot = np.log(pilot) if logs else pilot
        return standardise(np.where(self.seen, pilot, np.nanmean(pilot, axis=1, keepdims=True)))

    @cached_property
    def _nearest(self) -> np.ndarray:
        """By ranks, so that one pass over the pairs serves both scales."""
        ranks = standardise(stats.rankdata(self._pilot(logs=False), axis=1))
        return most_correlated(_whitened(ranks), min(_NEIGHBOURS, len(self.rows) // 4))


def _whitened(pilot: np.ndarray) -> np.ndarray:
    """Shrink the patterns that many columns share. A sum stays a sum, and its terms stand out from their relatives."""
    variances, patterns = np.linalg.eigh(pilot.T @ pilot / len(pilot))
    return standardise(pilot @ (patterns / np.sqrt(np.maximum(variances, np.median(variances) + 1e-6)) @ patterns.T))


def _fit_to_neighbours(pilot: np.ndarray, nearest: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The share of each column's variance that its neighbours leave, and the neighbours that matter most."""
    left, seeds = np.empty(len(pilot)), np.empty((len(pilot), _SEEDS), dtype=np.intp)
    for span in spans(len(pilot), _BATCH):
        block = pilot[np.column_stack([np.arange(span.start, span.stop), nearest[span]])]
        precision = np.linalg.inv(block @ block.swapaxes(1, 2) / pilot.shape[1] + 1e-9 * np.eye(block.shape[1]))
        left[span] = 1 / precision[:, 0, 0]
        worth = precision[:, 0, 1:] ** 2 / np.einsum("ijj->ij", precision)[:, 1:]
        seeds[span] = np.take_along_axis(nearest[span], np.argsort(-worth, axis=1)[:, :_SEEDS], axis=1)
    return left, seeds


def _pursue(pilot: np.ndarray, seen: np.ndarray, sets: np.ndarray, terms: int) -> list[np.ndarray]:
    """Extend each of the ``sets`` until the rest determine its first column, and return those for which they do.

    Each set is fitted in the rows where all of it is ``seen``.
    """
    found: list[np.ndarray] = []
    single = pilot.astype(np.float32)
    while len(sets):
        complete = seen[sets].all(axis=1)
        count = complete.sum(axis=1)
        block = pilot[sets] * complete[:, None]
        block -= (block.sum(axis=2) / np.maximum(count, 1)[:, None])[:, :, None] * complete[:, None]
        gram = block @ block.swapaxes(1, 2)
        slopes = np.linalg.solve(gram[:, 1:, 1:] + 1e-9 * np.eye(sets.shape[1] - 1), gram[:, 1:, :1])
        residual = block[:, 0] - (slopes.swapaxes(1, 2) @ block[:, 1:])[:, 0]
        enough = count >= sets.shape[1] + MIN_ROWS / 2
        fits = np.sum(residual**2, axis=1) < 2 * UNEXPLAINED * gram[:, 0, 0]
        found += list(sets[enough & fits])
        if sets.shape[1] > terms:
            break
        sets, scores = sets[enough & ~fits], residual[enough & ~fits].astype(np.float32) @ single.T
        np.put_along_axis(np.abs(scores, out=scores), sets, -1, axis=1)
        sets = np.column_stack([sets, scores.argmax(axis=1)])
    return found


def _confirmed(columns: np.ndarray, chosen: np.ndarray, logs: bool, width: int) -> Relation | None:
    """The relation that determines the first of the ``chosen`` in all rows, unless chance explains it.

    ``width`` counts the columns that they were chosen from.
    """
    for _ in range(2):  # Once the idle columns are gone, their gaps no longer cost rows.
        values = np.log(columns[chosen]) if logs else columns[chosen]
        values = values[:, ~np.isnan(values).any(axis=0)]
        varying = varies(values)
        counts = np.unique(values[0], return_counts=True)[1]
        if varying.sum() < 2 or log_arrangements(counts) < np.log(width**2 / CHANCE):
            return None
        chosen, values = chosen[varying], standardise(values[varying])
        correlation = correlations(values)
        members, variances = pruned(np.linalg.inv(correlation), 0, UNEXPLAINED)
        relation, chosen = relation_of(chosen, members, variances), chosen[members]
    n, terms = values.shape[1], len(members) - 1
    # The best of many columns takes about 2 log(width) rows' worth of any residual (Foster and George, 1994).
    limit = UNEXPLAINED * np.exp(-2 * terms * np.log(width) / n)
    # Each term has about one slope that can be told apart for each standard deviation that rounding leaves.
    tried = np.log(width) + log_choices(width, terms) - terms * np.log(UNEXPLAINED) / 2
    if n < MIN_ROWS or variances[0] > limit or tried - log_arrangements(counts) > np.log(CHANCE):
        return None
    # A few extreme rows can hold nearly all of a column's variance, and each term can fit one of them.
    residual, target = residual_of(values, correlation, members, 0), values[0]
    typical = median_deviation(target) or bulk(target)
    return relation if median_deviation(residual) < 3 * np.sqrt(UNEXPLAINED) * typical else None
