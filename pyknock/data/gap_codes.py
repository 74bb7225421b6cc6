"""Warnings that something which is used as a value may stand for a missing one, as -9, 999 and "NA" often do."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import numpy as np

from pyknock._checks import listing, warn
from pyknock.data.columns import Column
from pyknock.data.labels import MOST_CODES, marks_gap, words_among_numbers

_TELLING_CODE = re.compile(r"-?(7{2,}|8{2,}|9+[6-9]|9{2,}\.9+)")  # Such as 99, 998 and -777.
_PLAIN_CODE = re.compile(r"-\d+|[789]")
# Judgements. A survey has up to so many codes side by side, for "refused", "not asked" and the like.
_MOST_CODES = 4
# How far a value must lie from the others, as a multiple of their range: one of those two kinds of code, any other
# value beside measurements, and any other beside a few codes.
_FAR_TELLING, _FAR_PLAIN, _FAR_MEASURED, _FAR_CODED = 0.1, 0.25, 1, 5
# The same as a multiple of the usual step between them, so that a scale's unused point or two do not count.
_FAR_STEPS = 2
_MOST_SHOWN, _BLOCK_CELLS = 5, 2**22


def warn_of_gap_codes(values: np.ndarray, columns: Sequence[Column]) -> None:
    """``values`` has a column for each of ``columns``."""
    far = []
    for j in _suspects(values):
        x, column = values[:, j], columns[j]
        if column.levels is None and column.kind != "categorical" and (codes := far_codes(x)):
            shown = " and ".join(f"{code:g}" for code in codes)
            far.append(f"{column.name!r} has {shown} in {np.isin(x, codes).sum():,} of its rows")
    _warn(far, "far from its other values. Such a value is used as a number")
    marked, disguised = [], []
    for j, column in enumerate(columns):
        if column.levels is not None and any(isinstance(level, str) for level in column.levels):
            x = values[:, j]
            used, counts = np.unique(x[~np.isnan(x)].astype(int), return_counts=True)
            labels = [column.levels[k] for k in used]
            if marks := list(filter(marks_gap, labels)):
                marked.append(f"{column.name!r} has the label {listing(marks)}")
            elif column.kind == "categorical" and (words := words_among_numbers(labels, counts)):
                disguised.append(f"{column.name!r} has numbers beside the label {listing(words, 3)}")
    _warn(marked, "which is used as a level")
    _warn(disguised, "so each number is used as a level. For a measurement, convert the column to numbers")


def _warn(cases: list[str], fate: str) -> None:
    if cases:
        more = f"; and {len(cases) - _MOST_SHOWN:,} more columns are alike" if len(cases) > _MOST_SHOWN else ""
        shown = "; ".join(cases[:_MOST_SHOWN])
        warn(f"Column {shown}{more}, {fate}. If it stands for a missing value, replace it with NA.")


def far_codes(x: np.ndarray) -> list[float]:
    """The values at either end of ``x`` that are repeated and far from all others."""
    distinct, counts = np.unique(x[~np.isnan(x)], return_counts=True)
    kept = np.ones(len(distinct), dtype=bool)
    while (end := _far_end(distinct[kept], counts[kept])) is not None:
        kept[np.flatnonzero(kept)[end]] = False
    return [float(code) for code in distinct[~kept]]


def _far_end(distinct: np.ndarray, counts: np.ndarray) -> slice | None:
    for size in range(1, min(_MOST_CODES, len(distinct) - 2) + 1):
        for end in (slice(size), slice(-size, None)):
            if _is_far(distinct[end], counts[end], np.delete(distinct, end)):
                return end
    return None


def _is_far(values: np.ndarray, counts: np.ndarray, others: np.ndarray) -> bool:
    distance = max(others[0] - values[-1], values[0] - others[-1])
    if all(_looks_like(_TELLING_CODE, value) for value in values):
        least = _FAR_TELLING
    elif all(map(_looks_like_code, values)):
        least = _FAR_PLAIN
    else:
        least = _FAR_MEASURED if len(others) > MOST_CODES else _FAR_CODED
        return bool(counts.min() > 2 and distance > least * np.ptp(others))
    if values[-1] < 0 <= others[0]:  # The sign alone sets it apart.
        return bool(distance > 2 or (distance == 2 and counts.sum() > 1))
    apart = distance > least * np.ptp(others) and distance > _FAR_STEPS * np.median(np.diff(others))
    return bool(apart and counts.max() >= (3 if 0 < values[0] < 100 else 2))  # A sparse count may well be 8 twice.


def _looks_like(code: re.Pattern[str], value: float) -> bool:
    return bool(code.fullmatch(f"{value:.12g}"))


def _looks_like_code(value: float) -> bool:
    return _looks_like(_TELLING_CODE, value) or _looks_like(_PLAIN_CODE, value)


def _suspects(values: np.ndarray) -> Iterator[int]:
    """The few columns that `far_codes` has to look at. They are found a block at a time, as a table may be wide."""
    width = max(_BLOCK_CELLS // len(values), 1)
    for start in range(0, values.shape[1], width):
        ordered = np.array(values[:, start : start + width].T, dtype=float, order="C")
        ordered.sort()
        steps = np.diff(ordered)
        least, most = ordered[:, 0], np.fmax.reduce(ordered, axis=1)
        widest, narrowest = np.fmax.reduce(steps, axis=1, initial=0), steps.min(axis=1, where=steps > 0, initial=np.inf)
        # Far values at both ends share the range between two steps.
        far = (steps == 0).any(axis=1) & (widest > (most - least) / 3) & (widest > _FAR_STEPS * narrowest)
        coded = [_looks_like_code(low) or _looks_like_code(high) for low, high in zip(least, most, strict=True)]
        yield from (start + np.flatnonzero(far | coded)).tolist()
