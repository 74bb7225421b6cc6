"""The checks that a user's table and outcome mean what they seem to. Each analysis makes them once."""

from __future__ import annotations

import numpy as np

from pyknock._checks import listing, warn
from pyknock.data.columns import Column
from pyknock.data.gap_codes import warn_of_gap_codes
from pyknock.data.response import Response
from pyknock.data.table import Table
from pyknock.data.totals import refuse_totals


def check_table(table: Table) -> None:
    refuse_totals(table)
    warn_of_gap_codes(table.values, table.columns)


def check_outcome(response: Response, names: list[str]) -> None:
    """``names`` are those of the columns of y, if it has any."""
    name = names[0] if len(names) == 1 else "y"
    values, levels = response.values if response.time is None else response.time, response.classes or None
    if levels and all(isinstance(level, float) for level in levels):
        values, levels = np.array(levels)[values.astype(int)], None
    warn_of_gap_codes(values[:, None], [Column(name, levels=levels)])


def warn_of_unseen(table: Table, rows: np.ndarray) -> None:
    """Name the columns that have values, but none in the ``rows`` where y has."""
    if len(rows) < len(table.values):
        gaps = np.isnan(table.values)
        if len(unseen := np.flatnonzero(gaps[rows].all(axis=0) & ~gaps.all(axis=0))):
            warn(
                f"Column {listing(table.names[j] for j in unseen)} is missing in every row that has an outcome, so it "
                "is never selected. If two tables were joined, check that their rows match."
            )
