"""Unwrap the containers that users bring, and wrap knockoffs in the same way."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

Rewrap = Callable[[Any], Any]
MAX_COLUMNS = 100_000
MAX_CELLS = 1_000_000_000


def check_size(shape: tuple[int, int], what: str) -> None:
    if shape[1] > MAX_COLUMNS or shape[0] * shape[1] > MAX_CELLS:
        raise ValueError(
            f"{what} is too large: it has {shape[0]:,} rows and {shape[1]:,} columns, and the limits are "
            f"{MAX_COLUMNS:,} columns and {MAX_CELLS:,} cells. Screen the columns without using y, or sample rows."
        )


def unchanged(container: Any) -> Any:
    return container


def unwrap(X: Any, what: str, streamed: bool = False) -> tuple[np.ndarray | pd.DataFrame, Rewrap, bool]:
    """Return a numeric array or a pandas frame, the function that undoes this, and whether columns have names."""
    if len(getattr(X, "shape", ())) == 2:
        check_size((1 if streamed else X.shape[0], X.shape[1]), what)
    if isinstance(X, pd.DataFrame):
        return X, unchanged, True
    if type(X).__module__.partition(".")[0] == "polars" and hasattr(X, "get_columns"):
        return _from_polars(X), partial(_to_polars, dict(X.schema)), True
    if sparse.issparse(X):
        return unwrap(X.toarray(), what)[0], type(X), False
    if isinstance(X, np.ma.MaskedArray):
        return unwrap(np.ma.filled(X.astype(float), np.nan), what)[0], np.ma.masked_invalid, False
    try:
        array = np.asarray(X)
    except ValueError:
        raise ValueError(f"The rows of {what} differ in length.") from None
    if array.ndim != 2:
        found = f"it has shape {array.shape}" if array.ndim else f"it is of type {type(X).__name__}"
        raise ValueError(f"{what} must be a matrix or data frame with one row per observation, but {found}.")
    if array.dtype.kind in "biuf":
        return array, unchanged, False
    # Lists that mix numbers and text would otherwise be turned into text throughout.
    array = array if isinstance(X, np.ndarray) else np.asarray(X, dtype=object)
    return pd.DataFrame(array), partial(np.asarray, dtype=str if array.dtype.kind == "U" else object), False


def _from_polars(X: Any) -> pd.DataFrame:
    import polars as pl

    def convert(series: Any) -> Any:
        if series.dtype == pl.Enum:
            return pd.Categorical(series.to_list(), categories=series.dtype.categories.to_list())
        if series.dtype.is_integer():
            return pd.array(series.to_list(), dtype=str(series.dtype))
        return series.to_numpy() if series.dtype.is_float() else pd.Series(series.to_list(), dtype=object)

    return pd.DataFrame({series.name: convert(series) for series in X.get_columns()})


def _to_polars(schema: dict[str, Any], frame: pd.DataFrame) -> Any:
    import polars as pl

    cells = frame.astype(object).where(frame.notna(), None)
    types = [None if frame[name].dtype == np.float64 else schema[name] for name in frame]
    return pl.DataFrame(
        [pl.Series(name, cells[name].tolist(), dtype) for name, dtype in zip(frame, types, strict=True)]
    )
