"""Giving a column's own values to its knockoff, in the order of the knockoff's draws."""

from __future__ import annotations

import numpy as np

from pyknock._arrays import gathered, ranking
from pyknock._threads import in_threads
from pyknock.generators.vae.encoding.coding import Coder
from pyknock.generators.vae.encoding.layout import FeatureLayout


def decode_matched(layout: FeatureLayout, values: np.ndarray, drawn: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """As `FeatureLayout.decode`, but each feature takes the values that it has in X, in the order of its ``keys``."""
    knockoffs = np.empty_like(values)

    def decode_columns(batch: slice) -> None:
        columns = gathered(values, np.arange(batch.start, batch.stop))
        simple = layout.simple[batch]
        if simple.any():  # Most columns are one feature, and are handled many at a time.
            columns[simple] = rearranged(columns[simple], keys[:, layout.first[batch][simple]].T)
        for j in batch.start + np.flatnonzero(layout.modelled[batch] & ~simple):
            if places := layout.places[j]:
                x = columns[j - batch.start]
                x[:] = matched_column(layout.coders[j], x, drawn[:, places].T, keys[:, places].T)
        knockoffs[:, batch] = columns.T

    in_threads(decode_columns, layout.column_batches(len(values)), values.size)
    return knockoffs


def matched_column(coder: Coder, x: np.ndarray, drawn: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """The knockoff of ``x``, from features x rows of draws and their keys."""
    knockoff = np.full(len(x), coder.limits[0])
    rows = np.flatnonzero(~np.isnan(x))
    for k, value in enumerate(coder.continuation):
        taken = ranking(-keys[k, rows])[: np.sum(x == value)]
        knockoff[rows[taken]] = value
        rows = np.delete(rows, taken)
    if coder.scale is not None and coder.matchable:
        knockoff[rows[ranking(keys[-1, rows])]] = np.sort(coder.remainder(x))[: len(rows)]
    elif coder.scale is not None:
        knockoff[rows] = coder.last_values(drawn[-1, rows])
    return knockoff


def rearranged(columns: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """Each row of ``columns`` with its values in the order of its ``keys``. Gaps stay where they are."""
    result = np.empty_like(columns)
    order = ranking(np.where(np.isnan(columns), np.inf, keys))
    np.put_along_axis(result, order, np.sort(columns), axis=-1)
    return result
