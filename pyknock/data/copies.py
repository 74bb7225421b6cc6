"""Rows that are there more than once, as after a bad join or resampling.

Independent rows can be equal by chance. But chance leaves two traces, whatever the law of the rows. Where rows are
equal, more are nearly equal. And where rows come twice, a due number come once and three times. Repeats without one
of these traces are copies.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import special, stats

from pyknock._threads import spans

# Judgements.
_LEVEL = 0.001  # Of all the tests together.
_LEAST_SHARE = 0.01  # Fewer copies than this share of the rows barely move a p-value.
_PARTS = 8  # Rows are nearly equal if they differ only in y, or only in one of so many runs of columns.
_EQUAL_SHARE = 1 / 3  # Of the rows that chance makes equal or nearly equal, at most this share are only equal.
_OTHER_OUTCOME = 0.2  # Rows that differ only in y, for each that is only equal, above which X repeats by chance.
_TELLING = 0.98  # The share of the distinct rows that a part tells from all others, if it is a fine measurement.
_LEAST_COPIES = 3  # Enough for a warning where one part is enough to tell each distinct row from all others.
_RAREST = (1, 1 / 2, 1 / 4, 1 / 8)  # The shares of the rows that are tested. Chance repeats the rarest ones least.
_CELLS = 2**20  # Hashed at a time, to bound the memory.


def find_copies(values: np.ndarray, rows: np.ndarray, outcome: np.ndarray, clusters: np.ndarray | None) -> np.ndarray:
    """Pairs of a row and a later copy of it, if ``rows`` repeat beyond chance. The most telling pair is first.

    ``outcome`` has one row for each of ``rows``. Copies within one of the ``clusters`` count as one row.
    """
    none = np.empty((0, 2), dtype=int)
    keys = [_keys(outcome, np.arange(len(rows)), 0)]
    for span in spans(values.shape[1], -(-values.shape[1] // _PARTS)):
        if len(pd.unique(np.sum(keys, axis=0))) > (1 - _LEAST_SHARE) * len(rows):
            return none
        keys.append(_keys(values[:, span], rows, len(keys)))
    parts = np.array(keys)
    least = _LEAST_SHARE * len(rows)
    if clusters is not None:
        kept = ~pd.DataFrame({"key": parts.sum(axis=0), "cluster": clusters[rows]}).duplicated().to_numpy()
        parts, rows = parts[:, kept], rows[kept]
    if len(rows) - len(pd.unique(parts.sum(axis=0))) < least or _is_replicated_design(parts):
        return none
    filled = ~_are_blank(values)[rows]
    parts, rows = parts[:, filled], rows[filled]
    _, first, pattern, counts = np.unique(parts.sum(axis=0), True, True, True)
    later = np.flatnonzero(first[pattern] != np.arange(len(rows)))
    if len(later) < least:
        return none
    sharing = np.array([_frequencies(part) for part in parts[:, first]])
    commonness = np.log(sharing[1:]).sum(axis=0)
    if not _beyond_chance(parts[:, first], counts, sharing, commonness):
        return none
    later = later[np.argsort(commonness[pattern[later]], kind="stable")]
    return rows[np.column_stack([first[pattern[later]], later])]


def _are_blank(values: np.ndarray) -> np.ndarray:
    """Rows of nothing but gaps, zeros and least values. Any number of people can have nothing to report."""
    least = np.fmin.reduce(values)
    blocks = (values[span] for span in spans(len(values), _CELLS // values.shape[1]))
    return np.concatenate([~np.any((block > least) & (block != 0), axis=1) for block in blocks])


def _keys(values: np.ndarray, rows: np.ndarray, part: int) -> np.ndarray:
    """A 64-bit hash of each row. Gaps are equal to each other."""
    salt = np.random.default_rng(part).integers(2**64, size=values.shape[1], dtype=np.uint64)
    keys = np.empty(len(rows), dtype=np.uint64)
    for span in spans(len(rows), _CELLS // values.shape[1]):
        cells = np.add(values[rows[span]], 0.0, dtype=float, order="C")  # Adding zero turns -0.0 into 0.0.
        cells[np.isnan(cells)] = np.inf
        keys[span] = pd.util.hash_array((cells.view(np.uint64) ^ salt).ravel()).reshape(cells.shape).sum(axis=1)
    return keys


def _frequencies(keys: np.ndarray) -> np.ndarray:
    """How often each element's value occurs."""
    codes = pd.factorize(keys)[0]
    return np.bincount(codes)[codes]


def _is_replicated_design(parts: np.ndarray) -> bool:
    """Whether every row of X occurs equally often, with outcomes that differ, as in a planned experiment."""
    planned, whole = _frequencies(parts[1:].sum(axis=0)), _frequencies(parts.sum(axis=0))
    return bool(np.ptp(planned) == 0 and whole.min() == 1 < planned[0])


def _beyond_chance(parts: np.ndarray, counts: np.ndarray, sharing: np.ndarray, commonness: np.ndarray) -> bool:
    """``parts`` holds the keys of the distinct rows, and ``sharing`` how many of those rows have each key."""
    whole = parts.sum(axis=0)
    near_by_part = np.array([_frequencies(whole - part) > 1 for part in parts])
    near = near_by_part.any(axis=0)
    # One part may do nearly all the telling apart, as a measurement beside a few flags does. Rows that differ in it
    # are then not nearly equal.
    telling = sharing[np.argmin(np.sum(sharing > 1, axis=1))] == 1
    distinctive = telling.all() or ((sharing == 1).any(axis=0).all() and not near.any())
    if distinctive and np.sum(counts - 1) >= _LEAST_COPIES:
        return True
    if telling.mean() > _TELLING or near.mean() > 1 / 2:
        near &= ~telling
    equal = (counts > 1) & ~near
    # If rows of X often repeat with another y, then X repeats by chance, and y agrees wherever X predicts it well.
    by_chance = np.sum(near_by_part[0] & near) > _OTHER_OUTCOME * equal.sum()
    pvalues = [_parity_pvalue(counts)]
    for share in _RAREST:
        rare = commonness <= np.quantile(commonness, share)
        alone = stats.binom.sf(equal[rare].sum() - 1, np.sum((equal | near)[rare]), _EQUAL_SHARE)
        pvalues += [1.0 if by_chance else alone, _peak_pvalue(counts[rare])]
    return bool(min(pvalues) < _LEVEL / len(pvalues))


def _parity_pvalue(counts: np.ndarray) -> float:
    """A positive Poisson count is odd at least as often as even. In a table that is there twice, all are even."""
    return float(stats.binom.sf(np.sum(counts % 2 == 0) - 1, len(counts), 1 / 2))


def _peak_pvalue(counts: np.ndarray) -> float:
    """Whether too many rows occur twice, or three or four times, for those that occur once more and once less.

    Independent rows have counts from a mixture of Poisson laws. If f(k) rows are expected to occur k times, the
    Cauchy-Schwarz inequality gives k f(k)^2 <= (k + 1) f(k - 1) f(k + 1). The test of equality is conditional on
    the number of these rows and on the sum of their counts.
    """
    f, pvalues = np.bincount(counts, minlength=6), []
    for k in (2, 3, 4):
        moved = np.arange(-min(f[k - 1], f[k + 1]), f[k] // 2 + 1)
        cells = np.array([f[k - 1] + moved, f[k] - 2 * moved, f[k + 1] + moved])
        law = special.softmax(moved * np.log(k / (k + 1)) - special.gammaln(cells + 1).sum(axis=0))
        pvalues.append(law[moved <= 0].sum())
    return float(len(pvalues) * min(pvalues))
