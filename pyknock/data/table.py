"""The one place where X comes in."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pyknock._checks import listing
from pyknock.data import series
from pyknock.data.columns import Column, ColumnTypes, declared_kinds, positions
from pyknock.data.containers import Rewrap, unchanged, unwrap

_COPIED_TOGETHER = 128  # Columns of a frame. Strips this narrow stay in the cache, and need little memory.
_SHARED_ENTRIES = 2**25  # From this size, doubles that are stored by column are read where they are, not copied by row.


@dataclass(frozen=True)
class Table:
    """A user's table as floats, with what is needed to give knockoffs the same form.

    ``values`` may be the user's own memory and is read-only; of an array ``source``, only the type is used.
    ``order[j]`` is the position of column ``j`` in the user's container. ``clusters`` numbers the rows that
    belong together, if any do.
    """

    values: np.ndarray
    columns: list[Column]
    named: bool
    source: np.ndarray | pd.DataFrame
    order: list[int]
    rewrap: Rewrap
    clusters: np.ndarray | None = None

    @cached_property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def labels(self) -> list[Any]:
        """The columns' labels as the user has them, which need not be text."""
        return list(self.source.columns[self.order]) if self.index is not None else self.names  # type: ignore[union-attr]

    @property
    def index(self) -> pd.Index | None:
        return self.source.index if self.named and isinstance(self.source, pd.DataFrame) else None

    def restore(self, values: np.ndarray, keep_dtypes: bool = True) -> Any:
        """Put ``values`` in the container, names and types of this table.

        Without ``keep_dtypes``, whole-number and two-level columns come back as floats, for knockoffs that do
        not keep to the support of X.
        """
        source = self.source
        if isinstance(source, np.ndarray):
            dtype = source.dtype if keep_dtypes or source.dtype.kind == "f" else np.dtype(float)
            return self.rewrap(series.fit_dtype(values, dtype).astype(dtype, copy=False))
        restored = {}
        for j, position in sorted(enumerate(self.order), key=lambda pair: pair[1]):
            like = source.iloc[:, position]
            if keep_dtypes or like.dtype.kind == "f":
                restored[position] = series.from_numbers(values[:, j], self.columns[j], like)
            else:
                restored[position] = pd.Series(values[:, j], index=like.index)
        frame = pd.DataFrame({position: column.reset_index(drop=True) for position, column in restored.items()})
        return self.rewrap(frame.set_axis(source.index, axis=0).set_axis(source.columns, axis=1))

    def can_hold(self, values: np.ndarray) -> bool:
        """Whether ``values`` fit this table's types, which Gaussian knockoffs of whole numbers or labels do not."""
        source = self.source
        dtypes = [source.dtype] * len(self.order) if isinstance(source, np.ndarray) else source.dtypes.tolist()
        for x, column, place in zip(values.T, self.columns, self.order, strict=True):
            if column.levels is not None and not np.isin(x[~np.isnan(x)], np.arange(len(column.levels))).all():
                return False
            dtype = getattr(dtypes[place], "numpy_dtype", dtypes[place])
            if dtype.kind in "iub" and not np.array_equal(series.fit_dtype(x, dtype), x, equal_nan=True):
                return False
        return True

    def take(self, rows: np.ndarray) -> Table:
        """The table with only these rows, in this order."""
        if np.array_equal(rows, np.arange(len(self.values))):
            return self
        source = self.source if isinstance(self.source, np.ndarray) else self.source.iloc[rows]
        clusters = None if self.clusters is None else self.clusters[rows]
        return replace(self, clusters=clusters, values=self.values[rows], source=source)

    def subset(self, columns: np.ndarray) -> Table:
        """The table with only these columns."""
        if np.array_equal(columns, np.arange(len(self.columns))):
            return self
        places = [self.order[j] for j in columns]
        source = self.source[:0, places] if isinstance(self.source, np.ndarray) else self.source.iloc[:, places]
        kept = [self.columns[j] for j in columns]
        return Table(self.values[:, columns], kept, self.named, source, list(range(len(kept))), self.rewrap)

    def beside(self, other: Table) -> Table:
        """This table followed by the columns of another with the same rows, as a data frame."""
        frames = [t._as_frame() for t in (self, other)]
        source = pd.concat([frame.set_axis(frames[0].index) for frame in frames], axis=1)
        columns = self.columns + other.columns
        source.columns = pd.Index([column.name for column in columns])
        order = list(range(len(columns)))
        return Table(np.hstack([self.values, other.values]), columns, True, source, order, unchanged)

    def _as_frame(self) -> pd.DataFrame:
        if isinstance(self.source, pd.DataFrame):
            return self.source.iloc[:, self.order]
        return pd.DataFrame(replace(self, rewrap=unchanged).restore(self.values))


def read_table(
    X: Any, column_types: ColumnTypes = None, what: str = "X", exclude: Any = None, dropped: Collection[int] = ()
) -> Table:
    """Validate ``X`` and describe its columns. Those in ``exclude``, or at the positions ``dropped``, are not read."""
    if isinstance(X, Table):
        return X
    source, rewrap, named = _open(X, what)
    names = _names(source, named)
    labels = list(source.columns) if named and isinstance(source, pd.DataFrame) else names
    kinds = declared_kinds(column_types, labels)
    kept = sorted(set(range(len(names))) - set(positions(exclude, labels, "exclude")) - set(dropped))
    if not kept:
        raise ValueError(f"`exclude` leaves no column of {what}.")
    if len(kept) < len(names):
        source = source[:, kept] if isinstance(source, np.ndarray) else source.iloc[:, kept]
        names, kinds = [names[j] for j in kept], [kinds[j] for j in kept]
    if isinstance(source, np.ndarray):
        columns = [Column(name, kind) for name, kind in zip(names, kinds, strict=True)]
    else:
        # Taking a column out of a frame is slow, so those that need no look stay in it.
        columns = [
            Column(name, kind)
            if _holds_numbers(dtype) and not series.named_like_identifier(name)
            else series.describe(source.iloc[:, j], name, kind)
            for j, (name, kind, dtype) in enumerate(zip(names, kinds, source.dtypes, strict=True))
        ]
    order = list(range(len(columns)))
    return Table(_numbers(source, columns, order, what), columns, named, source, order, rewrap)


def column_names(X: Any) -> list[str]:
    """The names of all columns of ``X``, without reading their values."""
    return [str(label) for label in column_labels(X)]


def column_labels(X: Any) -> list[Any]:
    if hasattr(X, "columns"):
        return list(X.columns)
    return [f"x{j}" for j in range((X if len(getattr(X, "shape", ())) == 2 else _open(X, "X")[0]).shape[1])]


def raw_columns(X: Any, places: list[int]) -> pd.DataFrame:
    """Columns of ``X`` as they are, whether or not they are variables."""
    source = _open(X, "X")[0]
    return pd.DataFrame(source[:, places]) if isinstance(source, np.ndarray) else source.iloc[:, places]


def drop_columns(X: Any, dropped: list[int]) -> Any:
    source, rewrap, _ = _open(X, "X")
    kept = np.setdiff1d(np.arange(source.shape[1]), dropped)
    return rewrap(source[:, kept] if isinstance(source, np.ndarray) else source.iloc[:, kept])


def read_like(X: Any, columns: Sequence[Column], by_name: bool, what: str = "X", lazy: bool = False) -> Table:
    """Read ``X`` as a table with known ``columns``, which are matched by name when both sides have names.

    With ``lazy``, a numeric array keeps its type and layout, so that a memory map is not loaded.
    """
    source, rewrap, named = _open(X, what, streamed=lazy and isinstance(X, np.memmap))
    order = list(range(len(columns)))
    if named and by_name:
        position = {name: j for j, name in enumerate(_names(source, named))}
        known = {column.name for column in columns}
        if missing := [column.name for column in columns if column.name not in position]:
            raise ValueError(f"{what} is missing the column {listing(missing)}.")
        if extra := [name for name in position if name not in known]:
            raise ValueError(f"{what} has the unexpected column {listing(extra)}. Leave it out.")
        order = [position[column.name] for column in columns]
    elif source.shape[1] != len(columns):
        raise ValueError(f"{what} has {source.shape[1]} columns, but {len(columns)} are expected.")
    if isinstance(source, np.ndarray) and (labelled := [c.name for c in columns if not _is_plain(c)]):
        raise ValueError(f"{what} must be a data frame, because the column {listing(labelled)} holds labels.")
    return Table(_numbers(source, columns, order, what, lazy), list(columns), named, source, order, rewrap)


def read_pair(X: Any, Xk: Any, column_types: ColumnTypes = None) -> tuple[Table, Table]:
    """Read a table and its knockoffs, with the same columns in the same order."""
    if isinstance(X, Table) and isinstance(Xk, Table):
        return X, Xk
    table = read_table(X, column_types)
    columns = list(table.columns)
    source, _, named = _open(Xk, "Xk")
    names = _names(source, named)
    if source.shape != table.values.shape:
        raise ValueError(f"X has shape {table.values.shape} but Xk has shape {source.shape}; they must match.")
    # Other tools rename knockoff columns; then position is all there is to go by.
    by_name = named and table.named and set(names) == set(table.names)
    dtypes = [source.dtype] * len(names) if isinstance(source, np.ndarray) else source.dtypes.tolist()
    places = positions(table.names, names, "Xk") if by_name else range(len(names))
    for j, (column, place) in enumerate(zip(table.columns, places, strict=True)):
        # Gaussian knockoffs of a two-level column are real numbers on the scale of its 0/1 coding.
        if column.levels is not None and len(column.levels) <= 2 and dtypes[place].kind == "f":
            columns[j] = Column(column.name)
    knockoffs = read_like(Xk, columns, by_name, "Xk")
    if not np.array_equal(np.isnan(table.values), np.isnan(knockoffs.values)):
        j = int((np.isnan(table.values) != np.isnan(knockoffs.values)).any(axis=0).argmax())
        raise ValueError(f"X and Xk have missing values in different rows of column {columns[j].name!r}.")
    return table, knockoffs


def _is_plain(column: Column) -> bool:
    return column.levels is None or column.levels == (False, True)


def _holds_numbers(dtype: Any) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind in "iuf"


def _open(X: Any, what: str, streamed: bool = False) -> tuple[np.ndarray | pd.DataFrame, Rewrap, bool]:
    source, rewrap, named = unwrap(X, what, streamed)
    if 0 in source.shape:
        raise ValueError(f"{what} is empty: it has {source.shape[0]} rows and {source.shape[1]} columns.")
    return source, rewrap, named


def _names(source: np.ndarray | pd.DataFrame, named: bool) -> list[str]:
    if not named or isinstance(source, np.ndarray):
        return [f"x{j}" for j in range(source.shape[1])]
    names = [str(label) for label in source.columns]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"More than one column is named {listing(repeated)}. Give each column its own name.")
    return names


def _numbers(
    source: np.ndarray | pd.DataFrame, columns: Sequence[Column], order: list[int], what: str, lazy: bool = False
) -> np.ndarray:
    large = source.shape[0] * source.shape[1] >= _SHARED_ENTRIES
    if isinstance(source, np.ndarray):
        values = (source if lazy else np.asarray(source, dtype=float, order="K" if large else "C")).view()
    elif (
        large
        and order == sorted(order)
        and set(source.dtypes) == {np.dtype(float)}
        and not any(c.levels for c in columns)
    ):
        values = source.to_numpy().view()
    else:
        values, dtypes = np.empty(source.shape), list(source.dtypes)
        plain = np.array([_holds_numbers(dtypes[order[j]]) and c.levels is None for j, c in enumerate(columns)])
        for start in range(0, plain.sum(), _COPIED_TOGETHER):
            some = np.flatnonzero(plain)[start : start + _COPIED_TOGETHER]
            values[:, some] = source.iloc[:, [order[j] for j in some]].to_numpy(dtype=float)
        for j in np.flatnonzero(~plain).tolist():
            values[:, j] = series.to_numbers(source.iloc[:, order[j]], columns[j])
    sizes = np.fmax(np.fmax.reduce(values).astype(float), -np.fmin.reduce(values).astype(float))
    for j in np.flatnonzero(sizes > series.LARGEST).tolist():
        series.check_magnitude(values[:, j], f"Column {columns[j].name!r} of {what}")
    values.flags.writeable = False
    return values
