"""Warnings that a number, which is read as a value, may be meant as a gap."""

from __future__ import annotations

from argparse import Namespace

import numpy as np
import pandas as pd

from pyknock._checks import listing, warn
from pyknock.cli.files.spelling import as_number


def warn_of_plink_gaps(column: pd.Series, flag: str) -> None:
    """PLINK writes -9 for a gap in its text files too. It is suspect if it lies well below all other values."""
    values = column.dropna().to_numpy(dtype=float) if column.dtype.kind in "if" else np.empty(0)
    others = values[np.isfinite(values) & (values != -9)]
    count = np.count_nonzero(values == -9)
    if count and len(others) and (others.min() >= 0 or others.min() + 9 > np.ptp(others) / 4):
        warn(
            f"Column {column.name!r} has -9 in {count:,} rows, far below its other values, and it is taken as a value. "
            f"If it marks a gap, as in PLINK's files, pass `{flag} -9 NA`."
        )


def warn_of_gap_marks(columns: pd.DataFrame, options: Namespace) -> None:
    if options.na and options.samples_na is None:
        marks = [*options.na, *(x for x in map(as_number, options.na) if x is not None)]
        if names := [name for name in columns if columns[name].isin(marks).any()]:
            warn(
                f"--na is for {options.file} alone, so in {listing(names)} of {options.samples} its marks are values. "
                "If they are gaps there too, pass --samples-na."
            )
