"""The one place where y comes in."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from pyknock._aliases import forwarder
from pyknock._checks import listing
from pyknock.data import series
from pyknock.data.columns import Column
from pyknock.data.survival import is_survival
from pyknock.data.table import Table

MIN_ROWS = 10


@dataclass(frozen=True)
class Response:
    """The observed outcomes of the named ``family``: numbers or counts, positions in ``classes``, or 1 for an event.

    A survival outcome has a ``time``, and may have a ``start``. ``by_row`` holds what else the study knows of each
    row, by the name of its argument. Labels there, such as strata and clusters, are numbered from 0.
    The numbers of a treatment are positions in ``arms``, of which the first is the reference.
    """

    values: np.ndarray
    family: str
    classes: tuple[Any, ...] = ()
    time: np.ndarray | None = None
    start: np.ndarray | None = None
    by_row: Mapping[str, np.ndarray] = field(default_factory=dict)
    arms: tuple[Any, ...] = ()

    def take(self, rows: np.ndarray) -> Response:
        time, start = (None if times is None else times[rows] for times in (self.time, self.start))
        by_row = {name: values[rows] for name, values in self.by_row.items()}
        return replace(self, values=self.values[rows], time=time, start=start, by_row=by_row)


def shown_classes(classes: tuple[Any, ...]) -> tuple[Any, ...]:
    """For a message. A class that is a whole number loses the ".0" that it got on the way in."""
    return tuple(int(each) if isinstance(each, float) and each.is_integer() else each for each in classes)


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


def refuse_transposed(X: Any, y: Any) -> None:
    """Before X is read, since its columns make no sense if they are the samples."""
    if len(getattr(X, "shape", ())) != 2 or not np.ndim(y):
        return
    shape, length = X.shape, len(y)
    indexed = isinstance(X, pd.DataFrame) and isinstance(y, pd.Series | pd.DataFrame) and not y.index.equals(X.index)
    named = indexed and not is_numeric_dtype(y.index) and y.index.isin(X.columns).mean() > 1 / 2
    if named or length == shape[1] != shape[0]:
        raise ValueError(
            f"X has {shape[0]} rows and {shape[1]} columns, and y has {length} values, so the samples seem to be in "
            "the columns of X. It needs a row for each sample: transpose it with `X.T`."
        )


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


@dataclass(frozen=True)
class Variable:
    """An outcome of one column, before it has a family. ``values`` are numbers, or positions in the column's levels."""

    column: Column
    values: np.ndarray
    distinct: np.ndarray

    def classes(self) -> tuple[Any, ...]:
        levels = self.column.levels
        return tuple(self.distinct.tolist() if levels is None else (levels[int(value)] for value in self.distinct))

    def codes(self) -> np.ndarray:
        """Each row's position in `classes`."""
        codes = np.searchsorted(self.distinct, self.values)
        if rare := [label for label, count in zip(self.classes(), np.bincount(codes), strict=True) if count < 2]:
            raise ValueError(f"The class {listing(rare)} of y occurs only once. Merge it with another or leave it out.")
        return codes


def read_variable(y: Any) -> Variable:
    """Validate an outcome of one column without gaps."""
    if isinstance(y, Variable):
        return y
    outcome = _as_series(y)
    refuse_gaps(outcome)
    column = series.describe(outcome, "y", None)
    values = series.to_numbers(outcome, column)
    series.check_magnitude(values, "y")
    distinct = np.unique(values)
    if len(distinct) < 2:
        raise ValueError("y is constant, so no variable can be associated with it.")
    return Variable(column, values, distinct)


def refuse_gaps(y: pd.Series | pd.DataFrame) -> None:
    if count := int(y.isna().to_numpy().sum()):
        raise ValueError(f"y has {count} missing values. Leave those rows out, or use `select`.")


def _as_series(y: Any) -> pd.Series:
    if isinstance(y, pd.DataFrame) and y.shape[1] == 1:
        y = y.iloc[:, 0]
    if isinstance(y, pd.Series | pd.Categorical):
        return pd.Series(y)
    array = np.asarray(y)
    if array.ndim == 0 or array.size != len(array):
        hint = ' For successes and failures, pass `family="binomial"`.' if array.shape[1:] == (2,) else ""
        hint += ' For times and events, pass `family="cox"`.' if array.shape[1:] in ((2,), (3,)) else ""
        raise ValueError(f"y must be a single column, but it has shape {array.shape}.{hint}")
    return pd.Series(array.ravel())


if not TYPE_CHECKING:
    __getattr__ = forwarder(__name__)
