"""Columns that are a function of one other: a copy, a curve, or a category cut from a number.

Such a child barely moves from one row to the next, once the rows are sorted by its parent. A few rows suggest the
pairs, and all rows decide.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import stats

from pyknock._threads import spans
from pyknock.data.features import standardise, varies
from pyknock.data.neighbours import smoothest_orders
from pyknock.data.relation import CHANCE, MIN_ROWS, UNEXPLAINED, Relation, bulk, log_arrangements, log_choices
from pyknock.data.repetition import distinct_rows, few_repeats, is_coarse

# Judgements.
_PILOT_ROWS = 120
_NARROW = 200  # Up to so many columns, loading compiled code takes longer than it saves.
_PARENTS = 8  # Tried for each column of a wider table.
# Bounds on the mean squared step and the mean absolute step of a child's ranks, as shares of those in a random order.
_SQUARED_STEP, _ABSOLUTE_STEP = 0.35, 0.5
_LEAST_RARE = 8  # The fewest rows in which a child must differ from its most common value.
_BATCH = 256  # Columns at a time, to bound the memory.
_LEVELS = 10  # A child with more values may be a smooth curve.
_RANK_NOISE = 4.0  # In squared ranks. The two arms of a parabola interleave, so its ranks are never quite smooth.


def find_functions(columns: np.ndarray, numeric: np.ndarray) -> list[Relation]:
    """``columns`` is columns x rows. Only the ``numeric`` ones can be parents."""
    pilot = columns[:, :: -(-columns.shape[1] // _PILOT_ROWS)]
    pairs = _narrow_pairs(pilot, numeric) if len(columns) <= _NARROW else _wide_pairs(pilot, numeric, columns)
    found = [(j, k) for j, k in pairs if _is_function(columns[j], columns[k], len(columns) ** 2)]
    return [Relation((min(j, k), max(j, k)), (j,)) for j, k in found]


def _ranks(pilot: np.ndarray) -> np.ndarray:
    """From 1, with 0 for a gap."""
    gaps = np.isnan(pilot)
    return np.where(gaps, 0, stats.rankdata(np.where(gaps, np.inf, pilot), axis=1))


def _narrow_pairs(pilot: np.ndarray, numeric: np.ndarray) -> Iterator[tuple[int, int]]:
    ranks, gaps = _ranks(pilot), np.isnan(pilot).mean(axis=1)
    middle = ((1 - gaps) * pilot.shape[1] + 1) / 2
    ranks = standardise(np.where(ranks > 0, ranks, middle[:, None])).astype(np.float32).T.copy()
    for k in np.flatnonzero(numeric).tolist():
        order = np.argsort(pilot[k], kind="stable")[: np.sum(~np.isnan(pilot[k]))]
        if len(order) > 1 and varies(pilot[k, order]):
            roughness = np.mean(np.diff(ranks[order], axis=0) ** 2, axis=0) / 2
            yield from ((j, k) for j in np.flatnonzero(roughness < _SQUARED_STEP + 3 * gaps).tolist() if j != k)


def _wide_pairs(pilot: np.ndarray, numeric: np.ndarray, columns: np.ndarray) -> Iterator[tuple[int, int]]:
    usable = numeric & (np.fmax.reduce(pilot, axis=1) > np.fmin.reduce(pilot, axis=1))
    orders, lengths = np.argsort(pilot, axis=1, kind="stable"), np.sum(~np.isnan(pilot), axis=1) * usable
    nearest = smoothest_orders(_ranks(pilot).T, orders, lengths, _PARENTS, _ABSOLUTE_STEP)
    tails = _tails(columns, pilot, usable)
    for j in sorted({*np.flatnonzero((nearest >= 0).any(axis=1)).tolist(), *tails}):
        parents = np.union1d(nearest[j][nearest[j] >= 0], tails.get(j, nearest[j, :0]))
        parents = parents[parents != j]
        seen = np.flatnonzero(~np.isnan(columns[j]))
        yield from ((j, k) for k in parents[_may_be_parents(columns[j, seen], columns[parents][:, seen])].tolist())


def _tails(columns: np.ndarray, pilot: np.ndarray, usable: np.ndarray) -> dict[int, np.ndarray]:
    """Parents for the columns that vary in too few rows of the pilot, such as a flag for a very high value.

    They are the columns whose highest or lowest values are all in rows where the child has a rare value.
    """
    ordered = np.sort(pilot, axis=1)
    known = np.sum(~np.isnan(pilot), axis=1)
    usual = ordered[np.arange(len(pilot)), known // 2]
    children = np.flatnonzero(known - np.sum(pilot == usual[:, None], axis=1) < 2 * _LEAST_RARE)
    parents = np.flatnonzero(usable & (np.sum(ordered[:, 1:] > ordered[:, :-1], axis=1) >= _LEVELS))
    if not len(children) or not len(parents):
        return {}
    ends = [
        np.argpartition(sign * columns[parents[span]], _LEAST_RARE, axis=1)[:, :_LEAST_RARE].copy()
        for sign in (1, -1)
        for span in spans(len(parents), _BATCH)
    ]
    extremes, found = np.concatenate(ends), {}
    for span in spans(len(children), _BATCH):
        x = columns[children[span]].T
        # A rare value counts for a parent, a usual one rules it out, and a gap does neither.
        votes = np.where(x == usual[children[span]], -_LEAST_RARE, ~np.isnan(x)).astype(np.int8, order="C")
        ends_at, children_at = np.nonzero(votes[extremes.T].sum(axis=0, dtype=np.int8) > _LEAST_RARE // 2)
        for place in np.unique(children_at):
            found[int(children[span][place])] = parents[ends_at[children_at == place] % len(parents)]
    return found


def _may_be_parents(child: np.ndarray, parents: np.ndarray) -> np.ndarray:
    """A quick and lenient form of `_is_function`, for several parents at once."""
    _, codes, counts = np.unique(child, return_inverse=True, return_counts=True)
    if not len(parents) or len(child) - counts.max(initial=0) < _LEAST_RARE:
        return np.zeros(len(parents), dtype=bool)
    x = (counts.cumsum() - counts / 2)[codes][np.argsort(parents, axis=1)]
    known = np.sum(~np.isnan(parents), axis=1)
    steps = np.diff(x, axis=1) * (np.arange(1, len(child)) < known[:, None])
    if len(counts) <= _LEVELS:
        return np.count_nonzero(steps, axis=1) < 3 * len(counts)
    smooth = np.sum(np.diff(steps, axis=1) ** 2, axis=1) / 6 < 3 * known * (UNEXPLAINED * x[0].var() + _RANK_NOISE)
    return smooth | ((np.count_nonzero(steps, axis=1) < 3 * len(counts)) & (len(counts) <= len(child) / 10))


def _is_function(child: np.ndarray, parent: np.ndarray, pairs: int) -> bool:
    """``pairs`` counts the pairs of columns that had the chance to fit."""
    both = np.flatnonzero(~np.isnan(child + parent))
    if len(both) < MIN_ROWS:
        return False
    # Ties are shuffled, lest the order of the rows pass for a function.
    order = both[np.lexsort((np.sin(both.astype(float) ** 2), parent[both]))]
    x = child[order]
    counts = np.unique(x, return_counts=True)[1]
    if len(x) - counts.max() < _LEAST_RARE:
        return False
    changes = int(np.count_nonzero(np.diff(x)))
    if changes < 2 * len(counts) - 1 and len(counts) <= len(x) / 10:
        fitting = _log_orders_with_steps(len(x), len(counts), changes)
        fits = bool(fitting + np.log(pairs) - log_arrangements(counts) < np.log(CHANCE))
    else:
        fits = _is_smooth(x, parent[order])
    return fits and _holds_without_repeats(x, parent[order], pairs)


def _holds_without_repeats(x: np.ndarray, parent: np.ndarray, pairs: int) -> bool:
    """Whether the function is also too good for chance among the distinct pairs of values, sorted by ``parent``."""
    first, repeats = distinct_rows(np.array([parent, x]))
    if few_repeats(len(first), len(x)):
        return True
    x, parent = x[first], parent[first]
    if np.diff(parent).all() and is_coarse(parent):
        return True
    (_, level, counts), steps = np.unique(x, return_inverse=True, return_counts=True), np.diff(x)
    fitting = _log_orders_with_steps(len(x), len(counts), int(np.count_nonzero(steps)))
    # A plain curve rises, falls, or does one after the other. An order of that kind puts each value on one of its arms.
    if (turns := np.count_nonzero(np.diff(np.sign(steps[steps != 0])))) <= 1:
        fitting = min(fitting, np.log(2) + len(x) * np.log(turns + 1))
    # Unrelated rows pile up at the end of a scale, such as at 0 or a limit of detection, which a flag often marks.
    if not turns and (pile := int(repeats.argmax())) in (0, len(x) - 1):
        counts[level[pile]] += int(repeats[pile] / np.median(repeats)) - 1
    unlikely = fitting + np.log(pairs) - log_arrangements(counts) < np.log(CHANCE)
    return bool(unlikely or (len(x) >= MIN_ROWS and _is_smooth(x, parent)))


def _log_orders_with_steps(rows: int, levels: int, changes: int) -> float:
    """The orders with so few changes: a value for each run, and places for the runs beyond one for each value."""
    return float(np.log(levels) + changes * np.log(levels - 1) + log_choices(rows, changes + 1 - levels))


def _is_smooth(x: np.ndarray, parent: np.ndarray) -> bool:
    """A smooth function is close to the mean of its two neighbours; pure noise misses it by 1.5 variances."""
    if len(np.unique(x)) <= _LEVELS:
        return False
    ranks = stats.rankdata(x)
    excess = np.mean((np.diff(ranks, 2) / 2) ** 2) / 1.5 - UNEXPLAINED * ranks.var()
    return bool(excess < 0 or (excess < _RANK_NOISE and _interpolates(x, parent)))


def _interpolates(x: np.ndarray, parent: np.ndarray) -> bool:
    """Whether most values lie on the line through their two neighbours, to within rounding."""
    width = parent[2:] - parent[:-2]
    weight = np.divide(parent[1:-1] - parent[:-2], width, out=np.zeros(len(width)), where=width > 0)
    missed = x[1:-1] - x[:-2] - weight * (x[2:] - x[:-2])
    return bool(np.quantile(np.abs(missed), 0.75) < np.sqrt(UNEXPLAINED) / 3 * bulk(x))
