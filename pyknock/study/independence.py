"""Warnings that the rows are not the many independent observations that every method takes them for."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pyknock._checks import listing, warn
from pyknock._threads import one_thread
from pyknock.data import Response
from pyknock.data.copies import find_copies
from pyknock.study.drift import drifting_columns
from pyknock.study.problem import Problem

# Judgements. With a fifth of the rows in one cluster, Kish's effective number of clusters is below 25 however many
# there are. The ratio to the median size leaves a few clusters of like size to the warning about their number.
_GIANT_SHARE, _GIANT_RATIO = 0.2, 5


def warn_of_copies(
    problem: Problem, rows: np.ndarray, y: Any, response: Response | None, clusters: np.ndarray | None, takers: str
) -> bool:
    """Return whether there are copies. ``y`` is used where it could not be read as a ``response``.

    ``takers`` is a clause on which methods take clusters, or is empty if the caller's does.
    """
    if response is None:
        columns = [pd.factorize(column)[0] for column in np.asarray(y).reshape(len(rows), -1).T]
    else:
        known = [x for name, x in response.by_row.items() if name != "clusters"]
        columns = [x for x in (response.values, response.time, response.start, *known) if x is not None]
    outcome = np.column_stack(columns)
    if clusters is not None and response is not None and response.start is not None:
        # Follow-up is often cut at the same times for everyone, so only the first interval of each cluster is compared.
        first = np.sort(np.unique(clusters[rows], return_index=True)[1])
        rows, outcome = rows[first], outcome[first]
    pairs = find_copies(problem.table.values, rows, outcome, clusters)
    if len(pairs):
        shown = ", ".join(f"row {copy} repeats row {first}" for first, copy in pairs[:3] + 1)
        apart = "" if clusters is None else " in another cluster"
        warn(
            f"{len(pairs)} of the {len(rows)} rows are identical in X and y to an earlier row{apart}, far more than "
            f"chance explains: {shown} (counting from 1). Copies count as new evidence, and give false discoveries. "
            f"Drop the duplicates, or give each row and its copies one label in `clusters`{takers}."
        )
    return bool(len(pairs))


def warn_of_drift(problem: Problem, rows: np.ndarray, response: Response) -> None:
    with one_thread():
        columns = drifting_columns(problem.table, rows, response)
    if names := [problem.table.names[j] for j in columns if j in problem.candidates]:
        warn(
            f"y and the column {listing(names)} drift together along the order of the rows, and no column explains "
            "it. Such a column can be selected for the drift alone. Add what the order stands for, such as the date, "
            "the batch or the row number, to `covariates`. If the rows were only sorted by something that y "
            "determines, shuffle them."
        )


def warn_of_giant_cluster(clusters: np.ndarray, rows: np.ndarray, labels: pd.Series) -> None:
    """``labels`` are the ``clusters`` as the user wrote them."""
    _, first, sizes = np.unique(clusters[rows], return_index=True, return_counts=True)
    largest, typical = sizes.max(), np.median(sizes)
    if largest >= _GIANT_SHARE * len(rows) and largest >= _GIANT_RATIO * typical:
        label = labels.iloc[rows[first[sizes.argmax()]]]
        warn(
            f"The cluster {listing([label])} holds {largest} of the {len(rows)} rows, "
            f"where the median cluster holds {typical:g}. The result rests largely on that one cluster, so true "
            "variables can be missed and p-values are only a rough guide. Split it if it joins rows that are "
            "independent, keep a random few of its rows, or analyse it apart."
        )
