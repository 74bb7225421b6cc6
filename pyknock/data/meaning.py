"""The checks that a user's table and outcome mean what they seem to. Each analysis makes them once."""

from __future__ import annotations

from itertools import repeat
from typing import Any

import numpy as np
import pandas as pd

from pyknock._checks import listing, warn
from pyknock.data.columns import Column
from pyknock.data.gap_codes import warn_of_gap_codes
from pyknock.data.response import Response
from pyknock.data.series import LARGEST
from pyknock.data.survival import is_survival
from pyknock.data.table import Table
from pyknock.data.totals import refuse_totals


def check_table(table: Table) -> None:
    refuse_totals(table)
    warn_of_gap_codes(table.values, table.columns)


def check_outcome(y: Any, names: list[str]) -> None:
    """Before ``y`` is read in its family, which may refuse a code for another reason. ``names`` may be empty."""
    if isinstance(y, Response):
        return
    frame = pd.DataFrame(y if is_survival(y) else np.asarray(y, dtype=object).reshape(len(y), -1)).infer_objects()
    for name, (_, column) in zip(names or repeat("y"), frame.items(), strict=False):
        if column.dtype.kind in "iuf":
            warn_of_gap_codes(column.mask(column.abs() > LARGEST).to_numpy(dtype=float)[:, None], [Column(name)])
        else:
            codes, levels = pd.factorize(column.astype(str))
            warn_of_gap_codes(codes[:, None], [Column(name, levels=tuple(levels))])


def warn_of_unseen(table: Table, rows: np.ndarray) -> None:
    """Name the columns that have values, but none in the ``rows`` where y has."""
    if len(rows) < len(table.values):
        gaps = np.isnan(table.values)
        if len(unseen := np.flatnonzero(gaps[rows].all(axis=0) & ~gaps.all(axis=0))):
            warn(
                f"Column {listing(table.names[j] for j in unseen)} is missing in every row that has an outcome, so it "
                "is never selected. If two tables were joined, check that their rows match."
            )
