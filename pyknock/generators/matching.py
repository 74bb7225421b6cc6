"""Giving a column's own values to its knockoff, in the order of the knockoff's draws."""

from __future__ import annotations

import numpy as np

from pyknock._compiled import compiled

_POSITION = 2**29 - 1  # The bits that a double has beyond a single.


def ranking(keys: np.ndarray) -> np.ndarray:
    """``argsort`` of single-precision keys along their last axis.

    Positions ride in the spare bits of doubles, since sorting values is three times as fast.
    """
    packed = np.array(keys, dtype=np.float64, order="C")
    bits = packed.view(np.int64)
    bits |= np.arange(keys.shape[-1])
    packed.sort()
    bits &= _POSITION
    return bits


def rearranged(columns: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """Each row of ``columns`` with its values in the order of its ``keys``. Gaps stay where they are."""
    result = np.empty_like(columns)
    _deal(columns, np.sort(columns), ranking(keys), result)
    return result


@compiled
def _deal(columns: np.ndarray, ordered: np.ndarray, ranks: np.ndarray, result: np.ndarray) -> None:
    for j in range(len(columns)):
        dealt, gaps = 0, np.isnan(ordered[j, -1])
        for i in ranks[j]:
            if gaps and np.isnan(columns[j, i]):
                result[j, i] = np.nan
            else:
                result[j, i] = ordered[j, dealt]
                dealt += 1
