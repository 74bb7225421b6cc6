"""Columns that are computed from others: a square, a ratio, a total, an index, or a category cut from a number.

No outcome can tell such a column from the ones that it comes from. They are found from X alone, rounding allowed.
"""

from __future__ import annotations

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from pyknock._arrays import transposed
from pyknock.data.functions import find_functions
from pyknock.data.relation import MAX_ROWS, MIN_ROWS, Relation
from pyknock.data.repetition import sum_holds_without_repeats
from pyknock.data.short_sums import ALL_PURSUED, ShortSums, most_terms
from pyknock.data.sums import ROWS_PER_COLUMN, find_sums, searchable
from pyknock.data.table import Table

__all__ = ["Relation", "find_relations", "merged", "relations_skipped"]


def find_relations(table: Table) -> list[Relation]:
    """The relations in a table of any width. `relations_skipped` says what is not searched for."""
    if len(table.values) < MIN_ROWS:
        return []
    columns, numeric = _searched(table)
    gaps, positive = np.isnan(columns), numeric & (np.fmin.reduce(columns, axis=1) > 0)
    found, search = find_functions(columns, numeric), None
    # Products and ratios are sums of logs.
    for usable, logs in ((numeric, False), (positive, True)):
        together = searchable(gaps, usable)
        sums = find_sums(np.log(columns[together]) if logs else columns[together], together)
        believed = _believed(sums, columns, logs)
        found += believed
        # A sum that only repeated rows support can hide a true one, which is shorter.
        doubted = [j for relation in set(sums) - set(believed) for j in relation.determined]
        if len(targets := np.union1d(np.setdiff1d(np.flatnonzero(usable), together), np.array(doubted, dtype=int))):
            if search is None or not np.array_equal(usable, numeric):
                search = ShortSums(columns, usable)
            found += _believed(search.find(targets, logs), columns, logs)
    return list(dict.fromkeys(found))


def relations_skipped(table: Table) -> str | None:
    """A sentence on what `find_relations` does not search for in this table, if anything."""
    if len(table.values) < MIN_ROWS:
        return f"Columns that are computed from others were not searched for, since that needs {MIN_ROWS} rows."
    columns, numeric = _searched(table)
    count, rows = int(numeric.sum()), columns.shape[1]
    terms = most_terms(rows)
    # Gaps cost most tables a few columns in the search for long sums, which is not worth a sentence.
    if count <= terms + 1 or len(searchable(np.isnan(columns), numeric)) >= count / 2:
        return None
    cause = "so many columns" if ROWS_PER_COLUMN * count > rows else "so few complete rows"
    shorter = ", and shorter ones can be missed" if count > ALL_PURSUED else ""
    return f"With {cause}, derived totals and ratios of more than {terms} columns were not searched for{shorter}."


def merged(relations: list[Relation]) -> list[list[int]]:
    """The sets of columns that relations tie together, directly or through others."""
    sets = DisjointSet(j for relation in relations for j in relation.members)
    for relation in relations:
        for j in relation.members[1:]:
            sets.merge(relation.members[0], j)
    return sorted(sorted(members) for members in sets.subsets())


def _believed(sums: list[Relation], columns: np.ndarray, logs: bool) -> list[Relation]:
    distinct = dict.fromkeys(sums)
    return [each for each in distinct if sum_holds_without_repeats(columns[list(each.members)], logs, len(columns))]


def _searched(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """A copy of evenly spaced rows as columns x rows, and which columns are numbers."""
    columns = transposed(table.values[:: -(-len(table.values) // MAX_ROWS)], float)
    return columns, np.array([column.kind != "categorical" for column in table.columns])
