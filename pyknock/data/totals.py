"""A row of totals, which a spreadsheet puts among the observations. As an outlier in every column, it ties them all."""

from __future__ import annotations

import numpy as np

from pyknock._checks import listing
from pyknock.data.table import Table

# Judgements. So many columns are looked at, evenly spread. A sum has at least so many terms, and may have been rounded.
_MOST_COLUMNS, _LEAST_TERMS, _TOLERANCE = 30, 5, 1e-3
_LEAST_SHARE = 1 / 3  # Of the numbers in a row of totals, at least this share are sums. An age is rather averaged.


def refuse_totals(table: Table) -> None:
    """Refuse a row that holds the sums of the rows above it, or of those below it, in two or more columns."""
    numeric = [j for j, column in enumerate(table.columns) if column.levels is None]
    numeric = numeric[:: len(numeric) // _MOST_COLUMNS + 1]
    values = table.values[:, numeric]
    filled = (np.nan_to_num(values) != 0).sum(axis=1)
    for where, sums in (("above", _sums_up(values)), ("below", _sums_up(values[::-1])[::-1])):
        if len(rows := np.flatnonzero(sums.sum(axis=1) >= np.maximum(2, _LEAST_SHARE * filled))):
            names = listing((table.names[numeric[k]] for k in np.flatnonzero(sums[rows[0]])), 3)
            raise ValueError(
                f"In {names}, row {rows[0] + 1} (counting from 1) holds the sums of the rows {where} it. "
                "A total is no observation: remove that row."
            )


def _sums_up(values: np.ndarray) -> np.ndarray:
    """Which cells are the sum of those above them, and are far larger than each, which chance does not give."""
    values = np.nan_to_num(values)
    above = np.vstack([np.zeros_like(values[:1]), values[:-1]])
    equal = np.abs(values - above.cumsum(axis=0)) <= _TOLERANCE * np.abs(values)
    large = np.abs(values) > 2 * np.maximum.accumulate(np.abs(above))
    return np.asarray(equal & large & ((above != 0).cumsum(axis=0) >= _LEAST_TERMS))
