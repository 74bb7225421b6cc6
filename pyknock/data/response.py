"""The one place where y comes in."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from pyknock._checks import check_choice, listing, warn
from pyknock.data import series
from pyknock.data.survival import is_survival, read_survival
from pyknock.data.table import Table

FAMILIES = ("gaussian", "binomial", "multinomial", "poisson", "cox")
MIN_ROWS = 10
_MAX_CLASS_CODES = 5


@dataclass(frozen=True)
class Response:
    """The observed outcomes: numbers or counts, positions in ``classes``, or for ``"cox"`` 1 for an event.

    A Cox outcome has a ``time``, and may have a ``start`` and ``strata``. Counts may have an ``exposure``. Any
    outcome may have ``clusters``. Strata and clusters are numbered from 0.
    """

    values: np.ndarray
    family: str
    classes: tuple[Any, ...] = ()
    time: np.ndarray | None = None
    start: np.ndarray | None = None
    strata: np.ndarray | None = None
    exposure: np.ndarray | None = None
    clusters: np.ndarray | None = None

    def take(self, rows: np.ndarray) -> Response:
        arrays = {field.name: getattr(self, field.name) for field in fields(self)}
        taken: dict[str, Any] = {name: value[rows] for name, value in arrays.items() if isinstance(value, np.ndarray)}
        return replace(self, **taken)


def observed_rows(y: Any, table: Table) -> np.ndarray:
    """Check that ``y``, of one or more columns, lines up with the table; return the rows where it is present."""
    y = y.values if isinstance(y, Response) else y
    if y is None or np.ndim(y) not in (1, 2):
        raise ValueError("y must be a vector with one value for each row of X.")
    check_aligned(y, table, "y")
    missing = pd.isna(np.asarray(pd.DataFrame(y) if is_survival(y) else y, dtype=object)).reshape(len(y), -1)
    rows = np.flatnonzero(~missing.any(axis=1))
    if len(rows) < MIN_ROWS:
        raise ValueError(f"Too few rows: y is observed in {len(rows)}, and at least {MIN_ROWS} are needed.")
    return rows


def check_aligned(values: Any, table: Table, what: str) -> None:
    if len(values) != len(table.values):
        raise ValueError(
            f"X has {len(table.values)} rows but {what} has {len(values)} values; their lengths must match."
        )
    if (
        isinstance(values, pd.Series | pd.DataFrame)
        and table.index is not None
        and not values.index.equals(table.index)
    ):
        name = what.strip("`")
        raise ValueError(
            f"X and {what} have different indexes, so their rows may not correspond. Align them with "
            f"`{name}.loc[X.index]`, or pass `{name}.to_numpy()` to pair them by position."
        )


def take_rows(y: Any, rows: np.ndarray) -> Any:
    """Some rows of y, in its own form."""
    if len(rows) == len(y):
        return y
    if isinstance(y, pd.Series | pd.DataFrame):
        return y.iloc[rows]
    if isinstance(y, np.ndarray | pd.Categorical):
        return y[rows]
    return np.array(np.asarray(y, dtype=object)[rows].tolist())


def read_response(y: Any, family: str = "auto") -> Response:
    """Validate an outcome without gaps and settle its family.

    ``"auto"`` gives binomial for two values, multinomial for more than two labels, Gaussian for numbers, and Cox
    for a survival array.
    """
    if isinstance(y, Response):
        return y
    check_choice("family", family, ("auto", *FAMILIES))
    if is_survival(y) and family not in ("auto", "cox"):
        raise ValueError(f"y is a survival outcome, so its family is 'cox', not {family!r}.")
    if family == "cox" or is_survival(y):
        _refuse_gaps(pd.DataFrame(y))
        start, time, event = read_survival(y)
        return Response(event, "cox", time=time, start=start)
    outcome = _as_series(y)
    _refuse_gaps(outcome)
    column = series.describe(outcome, "y", None)
    values = series.to_numbers(outcome, column)
    if np.isinf(values).any():
        raise ValueError(f"y has an infinite value in row {np.isinf(values).argmax() + 1} (counting from 1).")
    distinct, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    if len(distinct) < 2:
        raise ValueError("y is constant, so no variable can be associated with it.")
    if family == "auto":
        family = "binomial" if len(distinct) == 2 else "gaussian" if column.levels is None else "multinomial"
    if family == "poisson" and (column.levels not in (None, (False, True)) or distinct[0] < 0):
        raise ValueError(f"The Poisson family needs counts, but y holds {'labels' if column.levels else 'negatives'}.")
    if family in ("gaussian", "poisson"):
        if column.kind == "categorical":
            raise ValueError("y holds unordered labels, so its family is 'multinomial', not 'gaussian'.")
        return Response(values, family)
    classes = tuple(distinct.tolist() if column.levels is None else (column.levels[int(v)] for v in distinct))
    if family == "binomial" and len(classes) != 2:
        raise ValueError(f"The binomial family needs two values of y, but it has {len(classes)}: {listing(classes)}.")
    if rare := [label for label, count in zip(classes, counts, strict=True) if count < 2]:
        raise ValueError(f"The class {listing(rare)} of y occurs only once. Merge it with another or leave it out.")
    return Response(codes, family, classes)


def warn_of_class_codes(response: Response) -> None:
    """For a family that was told from y: a few whole numbers may well be the codes of classes."""
    distinct = np.unique(response.values)
    if response.family == "gaussian" and len(distinct) <= _MAX_CLASS_CODES and (distinct == distinct.round()).all():
        warn(
            f"y takes only the values {listing(distinct.astype(int))}, and is fitted as a number. If they are codes "
            'of classes, pass `family="multinomial"`; if not, `family="gaussian"` silences this.'
        )


def _refuse_gaps(y: pd.Series | pd.DataFrame) -> None:
    if count := int(y.isna().to_numpy().sum()):
        raise ValueError(f"y has {count} missing values. Leave those rows out, or use `select`.")


def _as_series(y: Any) -> pd.Series:
    if isinstance(y, pd.DataFrame) and y.shape[1] == 1:
        y = y.iloc[:, 0]
    if isinstance(y, pd.Series | pd.Categorical):
        return pd.Series(y)
    array = np.asarray(y)
    if array.ndim == 0 or array.size != len(array):
        hint = ' For times and events, pass `family="cox"`.' if array.shape[1:] in ((2,), (3,)) else ""
        raise ValueError(f"y must be a single column, but it has shape {array.shape}.{hint}")
    return pd.Series(array.ravel())
