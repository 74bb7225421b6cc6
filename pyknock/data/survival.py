"""A survival outcome, in any of its usual forms."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pyknock._checks import listing
from pyknock.data import series

_FORMS = "two columns, time and then event, or three: start, stop and event"
_TOLERANCE = np.finfo(float).eps ** 0.5  # That of `timefix` in R's coxph.
_LEAST_MEAN = 1e-3  # A judgement: times with a smaller mean are in a large unit, not all rounding error.


def is_survival(y: Any) -> bool:
    """Whether y is a structured array, as scikit-survival's outcomes are."""
    return isinstance(y, np.ndarray) and y.dtype.names is not None


def read_survival(y: Any) -> tuple[np.ndarray | None, np.ndarray, np.ndarray]:
    """Return the start times if there are any, the times, and 1 for an event or 0 for censoring.

    Times that differ only by rounding error come back equal.
    """
    if not is_survival(y) and (np.ndim(y) != 2 or np.shape(y)[1] not in (2, 3)):
        raise ValueError(f"For the Cox family, y needs {_FORMS}. It has shape {np.shape(y)}.")
    columns = [column for _, column in pd.DataFrame(y).infer_objects().items()]
    if is_survival(y) and len(columns) not in (2, 3):
        raise ValueError(f"A survival array needs {_FORMS}. It has the fields {listing(y.dtype.names)}.")
    if _has_event_first(y):
        columns.append(columns.pop(0))
    *times, status = columns
    event = _events(status, times[0])
    *start, time = (_times(column) for column in times)
    if start and (early := start[0] >= time).any():
        raise ValueError(
            f"In row {early.argmax() + 1} (counting from 1) of y, the stop time is not after the start time. "
            "Leave out intervals of no length."
        )
    if not start and (time < 0).any():
        raise ValueError(f"y has a negative time in row {(time < 0).argmax() + 1} (counting from 1).")
    if not event.any():
        raise ValueError("y has no events: every time is censored, so no variable can be associated with it.")
    *start, time = _tied(np.array([*start, time]))
    if start and (empty := start[0] == time).any():
        raise ValueError(
            f"In row {empty.argmax() + 1} (counting from 1) of y, the start and stop times differ only by rounding "
            "error. Leave out intervals of no length. If the times are far from zero, count them from a later origin."
        )
    return start[0] if start else None, time, event


def with_times(y: Any, start: np.ndarray | None, time: np.ndarray) -> Any:
    """y in its own form with the times that were read from it, for a statistic that reads y itself."""
    frame, first = pd.DataFrame(y), int(_has_event_first(y))
    times = enumerate([time] if start is None else [start, time], first)
    changed = {j: x for j, x in times if not np.array_equal(frame.iloc[:, j].to_numpy(dtype=float), x)}
    if not changed:
        return y
    y = y.copy() if isinstance(y, pd.DataFrame) else np.array(y)
    for j, x in changed.items():
        if isinstance(y, pd.DataFrame):
            y.isetitem(j, x)
        else:
            y[y.dtype.names[j] if y.dtype.names else (slice(None), j)] = x
    return y


def _has_event_first(y: Any) -> bool:
    """scikit-survival puts the event first, and its competing risks are whole numbers there."""
    if not is_survival(y):
        return False
    first, *_, last = (column for _, column in pd.DataFrame(y).infer_objects().items())
    if first.dtype.kind == "b":
        return True
    return first.dtype.kind in "iu" and last.dtype.kind == "f" and not last.dropna().isin((0, 1)).all()


def _tied(times: np.ndarray) -> np.ndarray:
    """Give each run of nearly equal times its least value.

    The order of such times is rounding error, which follows the columns that they were computed from, such as an age.
    """
    distinct, place = np.unique(times, return_inverse=True)
    mean = np.abs(distinct).mean()
    apart = np.diff(distinct, prepend=-np.inf) > _TOLERANCE * max(mean, min(mean / _LEAST_MEAN, 1))
    return distinct[apart][np.cumsum(apart) - 1][place].reshape(times.shape)


def _times(column: pd.Series) -> np.ndarray:
    if column.dtype.kind not in "iuf":
        series.refuse_words(column, "The time of y")
        raise ValueError(f"The times of y must be numbers, not {column.dtype} values. y needs {_FORMS}.")
    times = column.to_numpy(dtype=float)
    series.check_magnitude(times, "y", "time")
    return times


def _events(status: pd.Series, first: pd.Series) -> np.ndarray:
    codes = sorted(status.unique().tolist(), key=str)
    if set(codes) <= {0, 1}:
        return status.to_numpy(dtype=float)
    fix = "Code it 1 for the event and 0 for censoring."
    if set(first) <= {0, 1}:
        raise ValueError(f"The columns of y look swapped: it needs {_FORMS}.")
    if len(codes) <= 2:
        raise ValueError(f"The event column of y holds {listing(codes)}, so its coding is unclear. {fix}")
    if len(codes) <= 10:
        raise ValueError(
            f"The event column of y holds {listing(codes)}. Competing risks are not supported. For the hazard of "
            "one cause, code it 1 and everything else 0. For its cumulative incidence, give the weighted rows of Fine "
            "and Gray's model to `conditional_test`."
        )
    raise ValueError(f"The last column of y holds times, not events. Interval censoring is not supported. {fix}")
