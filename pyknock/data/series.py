"""One pandas column to numbers and back, refusing what is not a variable."""

from __future__ import annotations

import datetime
import decimal
import numbers
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from pyknock._checks import listing
from pyknock.data.columns import Column
from pyknock.data.labels import MOST_CODES, as_numerals, is_limit, is_sheet_error, words_among_numbers

LARGEST = 1e100  # Squares and sums of squares stay finite.
_MAX_INFERRED_LEVELS = 60
_DATE = re.compile(r"\s*(\d{4}[-/.]\d{1,2}[-/.]\d{1,2}|\d{1,2}[-/.]\d{1,2}[-/.]\d{4}|\d{1,2}/\d{1,2}/\d{2})([ T].*)?")
_ID_NAME = re.compile(r"(?i:(^|[\W_])(id|index|rownames?)$|^unnamed: \d+$)|[a-z](Id|ID)$")
_PERSON = re.compile(
    r"(?i)(patient|subject|subj|participant|person|usubj|pt|pat|p)[\W_]?(id|no|nr|number)|subject|patient"
)
_LEAVE_OUT = "Drop it or name it in `exclude`"
_AS_FACTOR = ", or declare the column categorical in `column_types`"


@dataclass(frozen=True)
class Unreadable:
    """Fills a column that could not be converted on its way here. ``reason`` follows the column's name."""

    reason: str


def describe(series: pd.Series, name: str, kind: str | None) -> Column:
    """Return the column that ``series`` is, given the kind that the user declared, if any."""
    if len(series) and isinstance(series.iloc[0], Unreadable):
        raise ValueError(f"Column {name!r} {series.iloc[0].reason}. Or drop it, or name it in `exclude`.")
    if _is_numeric(series):
        if kind is None and _ID_NAME.search(name) and len(series) >= 20 and _is_serial(series):
            raise ValueError(
                f"Column {name!r} looks like an identifier: each row has a whole number of its own. "
                f"{_LEAVE_OUT}, or declare it continuous in `column_types`."
            )
        return Column(name, kind)
    if series.dtype.kind in "mM" or isinstance(series.dtype, pd.PeriodDtype):
        raise _date_error(name)
    if series.dtype.kind == "c":
        raise ValueError(f"Column {name!r} holds complex numbers, which are not supported.")
    if kind not in (None, "binary", "ordinal", "categorical"):
        raise ValueError(f"Column {name!r} holds labels, so it cannot be {kind}. Convert it to numbers first.")
    present = _distinct(series, name)
    if isinstance(series.dtype, pd.CategoricalDtype):
        levels, ordered = list(series.cat.categories), bool(series.cat.ordered)
    else:
        levels, ordered = sorted(present, key=str), False
        if kind is None:
            _refuse_disguised(series, name, levels)
        elif kind == "ordinal" and len(levels) > 2:
            raise ValueError(f"Column {name!r} is text, so its order is unknown. Make it an ordered factor.")
    rows = int(series.notna().sum())
    if kind is None and (len(present) > _MAX_INFERRED_LEVELS or len(present) > max(10, rows / 2)):
        refuse_words(series.astype(object), f"Column {name!r}", _AS_FACTOR)  # R may have made a factor of them.
        raise ValueError(
            f"Column {name!r} has {len(present)} different labels in {rows} rows, so it looks like an identifier "
            f"or free text. {_LEAVE_OUT}, merge its rare labels, or declare it categorical in `column_types`."
        )
    inferred = "binary" if len(present) <= 2 else "ordinal" if ordered else "categorical"
    return Column(name, kind or inferred, tuple(_plain(level) for level in levels))


def named_like_identifier(name: str) -> bool:
    return bool(_ID_NAME.search(name) or _PERSON.fullmatch(name))


def to_numbers(series: pd.Series, column: Column) -> np.ndarray:
    """Return the values as floats, with labels as positions in ``column.levels`` and gaps as NaN."""
    if column.levels is None:
        if not (_is_numeric(series) or types.is_bool_dtype(series.dtype)):
            raise ValueError(f"Column {column.name!r} should hold numbers, but it holds {series.dtype} values.")
        return series.to_numpy(dtype=float, na_value=np.nan)
    codes, present = pd.factorize(series)
    position = {level: index for index, level in enumerate(column.levels)}
    labels = [_plain(label) for label in present]
    if unknown := [label for label in labels if label not in position]:
        raise ValueError(
            f"Column {column.name!r} has the unknown level {listing(unknown)}. "
            f"Its known levels are {listing(column.levels, 10)}."
        )
    return np.array([*(position[label] for label in labels), np.nan])[codes]


def check_magnitude(values: np.ndarray, what: str, noun: str = "value") -> None:
    if (large := np.abs(values, dtype=float) > LARGEST).any():
        row = int(large.argmax())
        found = f"an infinite {noun}" if np.isinf(values[row]) else f"the {noun} {values[row]:g}, beyond {LARGEST:g},"
        raise ValueError(f"{what} has {found} in row {row + 1} (counting from 1). Correct it or mark it as missing.")


def from_numbers(values: np.ndarray, column: Column, like: pd.Series) -> pd.Series:
    """Invert `to_numbers`, giving the result the index and type of ``like``."""
    dtype = like.dtype
    if column.levels is None:
        storage = getattr(dtype, "numpy_dtype", getattr(dtype, "subtype", dtype))
        return pd.Series(fit_dtype(values, storage), index=like.index).astype(dtype)
    gaps = np.isnan(values)
    codes = np.where(gaps, 0, values).astype(int)
    levels: list[Any] = list(column.levels) or [None]
    if isinstance(dtype, pd.CategoricalDtype):
        # New rows may lack a level that the generator knows and draws.
        own = [_plain(level) for level in dtype.categories]
        extra = [levels[code] for code in np.unique(codes[~gaps]) if levels[code] not in own]
        if extra:
            own = levels + [level for level in own if level not in levels]
            dtype = pd.CategoricalDtype(own, ordered=dtype.ordered)
        recode = np.array([own.index(level) if level in own else -1 for level in levels])
        return pd.Series(pd.Categorical.from_codes(np.where(gaps, -1, recode[codes]), dtype=dtype), index=like.index)
    labels = np.array(levels, dtype=object)[codes]
    labels[gaps] = like.to_numpy(dtype=object)[gaps]
    return pd.Series(labels, index=like.index, dtype=object).astype(dtype)


def fit_dtype(values: np.ndarray, dtype: Any) -> np.ndarray:
    """Round and clip floats so that casting them to ``dtype`` neither truncates nor wraps around."""
    if dtype.kind == "b":
        return np.clip(np.round(values), 0, 1)
    if dtype.kind in "iu":
        limits = np.iinfo(dtype)
        return np.clip(np.round(values), limits.min, min(limits.max, np.nextafter(limits.max + 1.0, 0)))
    return values


def _is_numeric(series: pd.Series) -> bool:
    if series.dtype != object:
        return series.dtype.kind in "iuf"
    return all(
        isinstance(value, numbers.Real | decimal.Decimal) and not isinstance(value, bool) for value in series.dropna()
    )


def _is_serial(series: pd.Series) -> bool:
    values = series.to_numpy(dtype=float, na_value=np.nan)
    return bool(series.is_unique and np.all(values == np.round(values)))


def _distinct(series: pd.Series, name: str) -> list[Any]:
    try:
        return list(series.dropna().unique())
    except TypeError:
        raise ValueError(f"Column {name!r} holds lists or other nested values. {_LEAVE_OUT}.") from None


def _plain(label: Any) -> Any:
    """A label as JSON can hold it; intervals from ``pandas.cut`` and the like become their text."""
    label = label.item() if isinstance(label, np.generic) else label
    return label if isinstance(label, str | int | float) else str(label)


def _date_error(name: str) -> ValueError:
    return ValueError(f"Column {name!r} holds dates or times. {_LEAVE_OUT}, or convert it to a number of days.")


def _refuse_disguised(series: pd.Series, name: str, levels: list[Any]) -> None:
    """Refuse dates and numbers that arrive as text: as factors they would give a plausible, wrong answer."""
    if levels and all(isinstance(x, datetime.date | datetime.time) or _DATE.fullmatch(str(x)) for x in levels):
        raise _date_error(name)
    refuse_words(series, f"Column {name!r}", _AS_FACTOR)
    if len(levels) > MOST_CODES and not np.isnan(as_numerals(levels)).any():
        raise ValueError(
            f"Column {name!r} holds numbers stored as text. Convert it to numbers, "
            "or declare it categorical in `column_types`."
        )


def refuse_words(series: pd.Series, what: str, otherwise: str = "") -> None:
    """Refuse a spreadsheet's error, or a word among numbers, by its row. ``otherwise`` is a further remedy."""
    counts = series.value_counts()
    labels = counts.index.tolist()
    errors = list(filter(is_sheet_error, labels))
    if words := errors or words_among_numbers(labels, counts.to_numpy()):
        row = int(series.isin(words).to_numpy().argmax())
        place = f"row {row + 1} (counting from 1) has {series.iloc[row]!r}"
        if errors:
            raise ValueError(f"{what} holds a spreadsheet's error: {place}. Correct it or mark it as missing.")
        limit = " For a value beyond a limit, put a number in its place." if is_limit(series.iloc[row]) else ""
        raise ValueError(f"{what} holds numbers, but {place}. Correct it or mark it as missing{otherwise}.{limit}")
