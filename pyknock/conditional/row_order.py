"""An order of the rows that depends on their contents alone, so that the order in the user's table does not matter."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyknock.data import Response, Table

_KEYS = 50  # Columns to sort by. Rows that agree in so many, and in y, are very rare unless they are copies.


def sorted_rows(table: Table, rows: np.ndarray, further: list[np.ndarray]) -> np.ndarray:
    """The positions that sort these ``rows`` of the table. The ``further`` keys break ties."""
    return np.lexsort([*further, *table.values[rows, :: -(-table.values.shape[1] // _KEYS)].T])


def in_own_order(table: Table, rows: np.ndarray, response: Response) -> tuple[np.ndarray, Response]:
    """The ``rows`` of the table in which the ``response`` is observed, and that response, both sorted.

    The rows of a cluster stay together and keep their order, which is that of the visits.
    """
    outcome = [each for each in (response.values, response.time, response.start) if each is not None]
    order = sorted_rows(table, rows, outcome)
    if (clusters := response.by_row.get("clusters")) is not None:
        first = np.unique(clusters[order], return_index=True)[1]
        clusters = np.argsort(np.argsort(first))[clusters]
        order = np.argsort(clusters, kind="stable")
        response = replace(response, by_row={**response.by_row, "clusters": clusters})
    return rows[order], response.take(order)
