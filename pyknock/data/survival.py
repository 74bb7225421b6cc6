"""A survival outcome, in any of its usual forms."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pyknock._checks import listing

_FORMS = "two columns, time and then event, or three: start, stop and event"


def is_survival(y: Any) -> bool:
    """Whether y is a structured array, as scikit-survival's outcomes are."""
    return isinstance(y, np.ndarray) and y.dtype.names is not None


def read_survival(y: Any) -> tuple[np.ndarray | None, np.ndarray, np.ndarray]:
    """Return the start times if there are any, the times, and 1 for an event or 0 for censoring."""
    if not is_survival(y) and (np.ndim(y) != 2 or np.shape(y)[1] not in (2, 3)):
        raise ValueError(f"For the Cox family, y needs {_FORMS}. It has shape {np.shape(y)}.")
    columns = [column for _, column in pd.DataFrame(y).infer_objects().items()]
    if is_survival(y):
        if len(columns) not in (2, 3):
            raise ValueError(f"A survival array needs {_FORMS}. It has the fields {listing(y.dtype.names)}.")
        # scikit-survival puts the event first, and its competing risks are whole numbers there.
        if columns[0].dtype.kind == "b" or (columns[0].dtype.kind in "iu" and columns[-1].dtype.kind == "f"):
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
    return start[0] if start else None, time, event


def _times(column: pd.Series) -> np.ndarray:
    if column.dtype.kind not in "iuf":
        raise ValueError(f"The times of y must be numbers, not {column.dtype} values. y needs {_FORMS}.")
    times = column.to_numpy(dtype=float)
    if np.isinf(times).any():
        raise ValueError(f"y has an infinite time in row {np.isinf(times).argmax() + 1} (counting from 1).")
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
            "one cause, code it 1 and everything else 0."
        )
    raise ValueError(f"The last column of y holds times, not events. Interval censoring is not supported. {fix}")
