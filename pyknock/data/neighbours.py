"""The few columns of a wide table that are most related to each one.

These are the only steps of the search for derived columns that visit every pair. So they read few rows, are compiled,
and keep nothing of the size columns x columns.
"""

from __future__ import annotations

import numpy as np

from pyknock._compiled import compiled
from pyknock._threads import spans

_TILE = 256  # Columns at a time. Their distances between all pairs of 120 rows take under 2 MB, and stay in the cache.


def most_correlated(features: np.ndarray, count: int) -> np.ndarray:
    """For each of the standardised ``features``, the ``count`` others with the largest absolute correlations."""
    features = features.astype(np.float32)
    nearest, strength = np.zeros((len(features), count), np.intp), np.full((len(features), count), -1, np.float32)
    weakest, tiles = strength[:, 0].copy(), spans(len(features), 2 * _TILE)
    for k, first in enumerate(tiles):
        for second in tiles[k:]:
            _keep_strongest(features[first] @ features[second].T, first.start, second.start, nearest, strength, weakest)
    return nearest


def smoothest_orders(ranks: np.ndarray, orders: np.ndarray, lengths: np.ndarray, count: int, most: float) -> np.ndarray:
    """For each column, up to ``count`` others by which the rows can be sorted so that it moves least; then -1.

    ``ranks`` is rows x columns, from 1 to at most 127, with 0 for a gap. ``orders[k, : lengths[k]]`` sorts the rows by
    column k. The mean step of the ranks must be below ``most`` times that in a random order.
    """
    p = ranks.shape[1]
    nearest, strength = np.full((p, count), -1, np.intp), np.full((p, count), -most, np.float32)
    a, b = np.tril_indices(len(ranks))
    low, high = np.minimum(orders[:, 1:], orders[:, :-1]), np.maximum(orders[:, 1:], orders[:, :-1])
    # The steps are numbered as the pairs a, b are. Step 0, from the first row to itself, pads them to a multiple of 4.
    steps = np.where(np.arange(1, orders.shape[1]) < lengths[:, None], high * (high + 1) // 2 + low, 0)
    steps = np.pad(steps.astype(np.uint16), ((0, 0), (0, -steps.shape[1] % 4)))
    for start in range(0, p, _TILE):
        tile = np.ascontiguousarray(ranks[:, start : start + _TILE], dtype=np.int8)
        distances = (np.abs(tile[a] - tile[b]).view(np.uint8) >> 1) * ((tile[a] > 0) & (tile[b] > 0))
        usual = (distances.sum(axis=0) / (len(a) - len(ranks))).astype(np.float32)
        own = slice(start, start + _TILE)
        _keep_smoothest(distances, usual, steps, lengths, start, nearest[own], strength[own])
    return nearest


@compiled
def _offer(nearest: np.ndarray, strength: np.ndarray, column: int, value: float) -> float:
    """Put a column in the place of the weakest that is kept, and return the strength of the weakest now."""
    place = 0
    for i in range(len(strength)):
        if strength[i] < strength[place]:
            place = i
    nearest[place], strength[place] = column, value
    for i in range(len(strength)):
        value = min(value, strength[i])
    return value


@compiled
def _keep_strongest(
    products: np.ndarray, top: int, left: int, nearest: np.ndarray, strength: np.ndarray, weakest: np.ndarray
) -> None:
    for a in range(len(products)):
        j = top + a
        for b in range(a + 1 if top == left else 0, products.shape[1]):
            k, value = left + b, abs(products[a, b])
            if value > weakest[j]:
                weakest[j] = _offer(nearest[j], strength[j], k, value)
            if value > weakest[k]:
                weakest[k] = _offer(nearest[k], strength[k], j, value)


@compiled
def _keep_smoothest(
    distances: np.ndarray,
    usual: np.ndarray,
    steps: np.ndarray,
    lengths: np.ndarray,
    start: int,
    nearest: np.ndarray,
    strength: np.ndarray,
) -> None:
    width = len(usual)
    totals, bounds = np.empty(width, np.uint16), np.empty(width, np.float32)
    for j in range(width):
        bounds[j] = -strength[j, 0] * usual[j]
    for k in range(len(steps)):
        if lengths[k] < 2:
            continue
        for j in range(width):
            totals[j] = 0
        for i in range(0, steps.shape[1], 4):
            a, b, c, d = steps[k, i], steps[k, i + 1], steps[k, i + 2], steps[k, i + 3]
            for j in range(width):  # Four distances below 64 fit in a byte, so many columns go in one instruction.
                totals[j] += np.uint8(distances[a, j] + distances[b, j] + distances[c, j] + distances[d, j])
        count, below = np.float32(lengths[k] - 1), 0
        for j in range(width):
            below += totals[j] < bounds[j] * count
        for j in range(width if below else 0):
            if totals[j] < bounds[j] * count and start + j != k:
                bounds[j] = -_offer(nearest[j], strength[j], k, -totals[j] / (count * usual[j])) * usual[j]
