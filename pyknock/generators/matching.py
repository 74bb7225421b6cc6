"""Giving a column's own values to its knockoff, in the order of the knockoff's draws."""

from __future__ import annotations

import numpy as np

from pyknock._compiled import compiled

_MOVES = 4  # Per key. A row that needs more is too unevenly spread for the grid.


def ranking(keys: np.ndarray) -> np.ndarray:
    """The stable ``argsort`` along the last axis. For a few thousand keys it is several times as fast as NumPy's."""
    if not keys.size:
        return np.empty(keys.shape, np.uint32)
    rows = np.ascontiguousarray(keys, dtype=float).reshape(-1, keys.shape[-1])
    order, bits = np.empty(rows.shape, np.uint32), min(rows.shape[1].bit_length() + 7, 24) // 2
    done = _rank_on_grid(rows, np.fmin.reduce(rows, axis=1), np.fmax.reduce(rows, axis=1), bits, order)
    if not done.all():
        order[~done] = np.argsort(rows[~done], kind="stable")
    return order.reshape(keys.shape)


def rearranged(columns: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """Each row of ``columns`` with its values in the order of its ``keys``. Gaps stay where they are."""
    result = np.empty_like(columns)
    _deal(columns, ranking(columns), ranking(keys), result)
    return result


@compiled
def _rank_on_grid(keys: np.ndarray, least: np.ndarray, most: np.ndarray, bits: int, order: np.ndarray) -> np.ndarray:
    """Round each row to a grid of two digits of ``bits``, sort by radix, and then finish by insertion.

    Returns which rows of ``order`` are done. Indices are unsigned, which spares a test for negative ones.
    """
    n, top, mask = keys.shape[1], (1 << 2 * bits) - 1, (1 << bits) - 1
    lower, upper, halfway = np.empty(n, np.uint32), np.empty(n, np.uint32), np.empty(n, np.uint32)
    next_lower, next_upper = np.empty(mask + 1, np.uint32), np.empty(mask + 1, np.uint32)
    done = np.empty(len(keys), np.bool_)
    for j in range(len(keys)):
        x, ranks, origin, span = keys[j], order[j], least[j], most[j] - least[j]
        density = (top - 1) / (span + 1e-290)
        for i in range(n):
            place = (x[i] - origin) * density
            point = np.int32(place if 0 <= place < top else top)  # NaN goes last.
            lower[i], upper[i] = point & mask, point >> bits
        _first_places(lower, next_lower)
        _first_places(upper, next_upper)
        for i in range(n):
            digit = lower[i]
            halfway[next_lower[digit]] = i
            next_lower[digit] += 1
        for key in halfway:
            digit = upper[key]
            ranks[next_upper[digit]] = key
            next_upper[digit] += 1
        done[j] = span < np.inf and _insert(x, ranks)
    return done


@compiled
def _first_places(digits: np.ndarray, places: np.ndarray) -> None:
    """Write where the run of each digit starts once they are sorted."""
    places[:] = 0
    for digit in digits:
        places[digit] += 1
    total = 0
    for k in range(len(places)):
        places[k], total = total, total + places[k]


@compiled
def _insert(x: np.ndarray, ranks: np.ndarray) -> bool:
    """Insertion sort of ``ranks`` by ``x``, which gives up unless they are nearly in order."""
    largest, moves = -np.inf, _MOVES * len(x)
    for k in range(len(ranks)):
        i = ranks[k]
        if x[i] < largest:
            place = k
            while place and x[ranks[place - 1]] > x[i]:
                ranks[place] = ranks[place - 1]
                place -= 1
            ranks[place] = i
            moves -= k - place
            if moves < 0:
                return False
        else:
            largest = x[i]
    return True


@compiled
def _deal(columns: np.ndarray, order: np.ndarray, ranks: np.ndarray, result: np.ndarray) -> None:
    for j in range(len(columns)):
        x, own, knockoff, dealt = columns[j], order[j], result[j], np.uint64(0)
        gaps = np.isnan(x[own[-1]])
        for i in ranks[j]:
            if gaps and np.isnan(x[i]):
                knockoff[i] = np.nan
            else:
                knockoff[i] = x[own[dealt]]
                dealt += np.uint64(1)
