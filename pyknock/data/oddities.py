"""Constant, duplicated and collinear columns.

A column that the others determine cannot be told from them by any outcome, and its only valid knockoff is a
copy. Inside one group there is no such problem, since the group is judged as a whole.
"""

from __future__ import annotations

from collections import defaultdict

import numpy as np
from scipy import linalg
from scipy.sparse import csgraph

from pyknock._arrays import columns_of, transposed
from pyknock._checks import listing, warn
from pyknock._threads import one_thread
from pyknock.data.derived import merged
from pyknock.data.groups import COPIED, COVARIATE
from pyknock.data.relation import MAX_ROWS, Relation
from pyknock.data.repetition import distinct_rows
from pyknock.data.short_sums import ShortSums
from pyknock.data.sums import ROWS_PER_COLUMN
from pyknock.data.table import Table

# Judgements. The cost of checking columns together grows with their cube, so more are checked in overlapping blocks.
_BLOCK, _OVERLAP = 2500, 500
_MESSAGES = {
    "duplicate": "These columns are duplicates, up to scale, so they cannot be selected: {}. "
    "Keep one of each set, or judge them together with `groups`.",
    "collinear": "These columns are collinear, so they cannot be selected: {}. "
    "Leave out one of each set, or judge them together with `groups`.",
    "repeated": "These columns are collinear, so they cannot be selected: {}. "
    "They are at least as many as their distinct rows, as happens when each is measured once for a few centres. "
    "Keep fewer of them, or judge them together with `groups`.",
    "one-hot": "These columns are a one-hot block, so they cannot be selected one by one: {}. "
    "A block is one categorical variable: pass it as one factor column, or join it with `groups`.",
}


def mark_copies(table: Table, groups: np.ndarray) -> np.ndarray:
    """Return ``groups`` with `COPIED` for columns that must be their own knockoffs, and name them in warnings."""
    values, names, marked = table.values, np.array(table.names), groups.copy()
    constant = ~(np.fmax.reduce(values) > np.fmin.reduce(values))
    if (constant & (groups >= 0)).any():
        warn(f"Column {listing(names[constant & (groups >= 0)])} is constant, so it is never selected.")
    usable = ~constant & np.array([column.kind != "categorical" for column in table.columns])
    twins = duplicates(values)
    for members in twins:
        usable[members[1:]] = False
    found = defaultdict(list)
    for kind, sets in (("duplicate", twins), ("collinear", linear_relations(values, usable))):
        for members in sets:
            if len(set(groups[members])) > 1:
                marked[members] = COPIED
                found[_cause(values[:, members], kind)].append(listing(names[members], 8))
    for kind, shown in found.items():
        warn(_MESSAGES[kind].format("; ".join(shown[:5]) + ("; and more" if len(shown) > 5 else "")))
    marked[constant] = COPIED
    return np.where(groups == COVARIATE, COVARIATE, marked)


def _cause(block: np.ndarray, kind: str) -> str:
    """The key of the message for these columns, which were found as ``kind``.

    Columns that are collinear only because their rows repeat are not computed from one another. They are still as
    impossible to tell apart as they are in a regression.
    """
    block = block[~np.isnan(block).any(axis=1)]
    if np.isin(block, (0, 1)).all() and (block.sum(axis=1) == 1).all():
        return "one-hot"
    return "repeated" if kind == "collinear" and len(distinct_rows(block.T)[0]) <= block.shape[1] else kind


def duplicates(values: np.ndarray) -> list[np.ndarray]:
    """Sets of varying columns that are equal up to a shift and a scale, and have the same gaps."""
    probe = np.sin(np.arange(1.0, len(values) + 1) ** 2)
    found = defaultdict(list)
    for j, x in enumerate(columns_of(values)):
        seen = ~np.isnan(x)
        x = x[seen]
        if len(x) > 2 and x.max() > x.min():
            x = x - x.mean()
            found[round(abs(x @ probe[seen]) / x.std(), 8), len(x)].append(j)
    return [np.array(twins) for twins in found.values() if len(twins) > 1]


def linear_relations(values: np.ndarray, usable: np.ndarray) -> list[np.ndarray]:
    """Sets of ``usable`` columns that are tied by an exact linear relation.

    Without clearly more complete rows than columns there always are relations, so then only short ones are sought.
    """
    columns = np.flatnonzero(usable)
    if len(columns) < 3:
        return []
    blocks = []
    if ROWS_PER_COLUMN * min(len(columns), _BLOCK) <= len(values):
        starts = range(0, max(len(columns) - _OVERLAP, 1), _BLOCK - _OVERLAP)
        blocks += [columns[start : start + _BLOCK] for start in starts]
    if len(columns) > _BLOCK or ROWS_PER_COLUMN * len(columns) > len(values):
        with one_thread():
            short = ShortSums(transposed(values[:: -(-len(values) // MAX_ROWS)], float), usable).find(columns)
        blocks += [np.array(members) for members in dict.fromkeys(relation.members for relation in short)]
    found = [tuple(members.tolist()) for block in blocks for members in _exact_relations(values, block)]
    return [np.array(members) for members in merged([Relation(members, members) for members in found])]


def _exact_relations(values: np.ndarray, columns: np.ndarray) -> list[np.ndarray]:
    gappy = [np.isnan(values[start : start + 4096, columns]).any(axis=1) for start in range(0, len(values), 4096)]
    rows = np.flatnonzero(~np.concatenate(gappy))
    if len(rows) < max(ROWS_PER_COLUMN * len(columns), len(values) / 2):
        return []
    # A relation that holds in all rows holds in some of them, so most tables are cleared by a few rows.
    few = rows[:: len(rows) // (2 * len(columns)) or 1]
    if len(few) < len(rows) and _is_regular(_correlation(values, few, columns)):
        return []
    gram = _correlation(values, rows, columns)
    np.fill_diagonal(gram, 1)
    if _is_regular(gram):
        return []
    eigenvalues, vectors = linalg.eigh(gram)
    null = vectors[:, eigenvalues < 1e-10]
    count, component = csgraph.connected_components(np.abs(null @ null.T) > 1e-7, directed=False)
    return [columns[component == k] for k in range(count) if np.sum(component == k) > 1]


def _correlation(values: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The correlations in some rows. A column that is constant there has zeros throughout."""
    chunks = np.array_split(rows, len(rows) // 4096 + 1)
    origin = values[rows[0], columns]
    mean = origin + sum((values[np.ix_(chunk, columns)] - origin).sum(axis=0) for chunk in chunks) / len(rows)
    gram = np.zeros((len(columns), len(columns)))
    for chunk in chunks:
        centred = values[np.ix_(chunk, columns)] - mean
        gram += centred.T @ centred
    scale = np.sqrt(np.diag(gram))
    scale[scale == 0] = 1
    return gram / np.outer(scale, scale)


def _is_regular(correlation: np.ndarray) -> bool:
    factor, failed = linalg.lapack.dpotrf(correlation)
    return not failed and bool(np.diag(factor).min() > 1e-5)
