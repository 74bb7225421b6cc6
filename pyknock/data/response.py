"""The one place where y comes in."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyknock._checks import check_choice, listing, warn
from pyknock.data import series
from pyknock.data.table import Table

FAMILIES = ("gaussian", "binomial", "multinomial")
MIN_ROWS = 10


@dataclass(frozen=True)
class Response:
    """The observed outcomes: numbers for ``"gaussian"``, otherwise positions in ``classes``."""

    values: np.ndarray
    family: str
    classes: tuple[Any, ...]


def observed_rows(y: Any, table: Table) -> np.ndarray:
    """Check that ``y``, of one or more columns, lines up with the table; return the rows where it is present."""
    if y is None or np.ndim(y) not in (1, 2):
        raise ValueError("y must be a vector with one value for each row of X.")
    if len(y) != len(table.values):
        raise ValueError(f"X has {len(table.values)} rows but y has {len(y)} values; their lengths must match.")
    index = table.index
    if isinstance(y, pd.Series | pd.DataFrame) and index is not None and not y.index.equals(index):
        raise ValueError(
            "X and y have different indexes, so their rows may not correspond. Align them with "
            "`y.loc[X.index]`, or pass `y.to_numpy()` to pair them by position."
        )
    missing = pd.isna(np.asarray(y, dtype=object)).reshape(len(y), -1).any(axis=1)
    if (~missing).sum() < MIN_ROWS:
        raise ValueError(f"Too few rows: y is observed in {(~missing).sum()}, and at least {MIN_ROWS} are needed.")
    return np.flatnonzero(~missing)


def observed_outcome(y: Any, table: Table) -> tuple[np.ndarray, Any]:
    """The `observed_rows` and y in them, with a warning if that leaves any out."""
    rows = observed_rows(y, table)
    if len(rows) == len(y):
        return rows, y
    warn(f"y is missing in {len(y) - len(rows)} rows. They train the generator and are left out of the statistic.")
    if isinstance(y, pd.Series | pd.DataFrame):
        return rows, y.iloc[rows]
    if isinstance(y, np.ndarray | pd.Categorical):
        return rows, y[rows]
    return rows, np.array(np.asarray(y, dtype=object)[rows].tolist())


def read_response(y: Any, family: str = "auto") -> Response:
    """Validate an outcome without gaps and settle its family.

    ``"auto"`` gives binomial for two values, multinomial for more than two labels, and Gaussian for numbers.
    """
    check_choice("family", family, ("auto", *FAMILIES))
    outcome = _as_series(y)
    if outcome.isna().any():
        raise ValueError(f"y has {outcome.isna().sum()} missing values. Leave those rows out, or use `select`.")
    column = series.describe(outcome, "y", None)
    values = series.to_numbers(outcome, column)
    if np.isinf(values).any():
        raise ValueError(f"y has an infinite value in row {np.isinf(values).argmax() + 1} (counting from 1).")
    distinct, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    if len(distinct) < 2:
        raise ValueError("y is constant, so no variable can be associated with it.")
    if family == "auto":
        family = "binomial" if len(distinct) == 2 else "gaussian" if column.levels is None else "multinomial"
    if family == "gaussian":
        if column.kind == "categorical":
            raise ValueError("y holds unordered labels, so its family is 'multinomial', not 'gaussian'.")
        return Response(values, family, ())
    classes = tuple(distinct.tolist() if column.levels is None else (column.levels[int(v)] for v in distinct))
    if family == "binomial" and len(classes) != 2:
        raise ValueError(f"The binomial family needs two values of y, but it has {len(classes)}: {listing(classes)}.")
    if rare := [label for label, count in zip(classes, counts, strict=True) if count < 2]:
        raise ValueError(f"The class {listing(rare)} of y occurs only once. Merge it with another or leave it out.")
    return Response(codes, family, classes)


def _as_series(y: Any) -> pd.Series:
    if isinstance(y, pd.DataFrame) and y.shape[1] == 1:
        y = y.iloc[:, 0]
    if isinstance(y, pd.Series | pd.Categorical):
        return pd.Series(y)
    array = np.asarray(y)
    if array.ndim == 0 or array.size != len(array):
        raise ValueError(f"y must be a single column, but it has shape {array.shape}.")
    return pd.Series(array.ravel())
