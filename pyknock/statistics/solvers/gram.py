"""The Gaussian lasso on inner products alone, for tables with more rows than features.

The rows are read once. After that no step depends on their number. The steps are those of `descent.solve`.
"""

from __future__ import annotations

import numpy as np

from pyknock._compiled import add, compiled
from pyknock.statistics.solvers.descent import MAX_PASSES, MAX_ROUNDS

_CHUNK_ROWS = 2048


def inner_products(features: np.ndarray, y: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The sums over ``rows`` of all products of the features, a constant and y, in that order."""
    total = np.zeros((len(features) + 2,) * 2)
    for chunk in np.array_split(rows, len(rows) // _CHUNK_ROWS + 1):
        block = np.ones((len(total), len(chunk)), dtype=features.dtype)
        np.take(features, chunk, axis=1, out=block[:-2], mode="clip")
        block[-1] = y[chunk]
        total += block @ block.T
    return total


@compiled
def solve(gram: np.ndarray, penalty: np.ndarray, tolerance: float, beta: np.ndarray, gradient: np.ndarray) -> bool:
    """Move ``beta`` and ``gradient``, whose last entries are the intercept's, to the solution in place.

    ``gram`` holds the mean `inner_products` of the training rows. Returns whether the solution was reached.
    """
    m = len(penalty)
    working = np.zeros(m + 1, np.bool_)
    largest = 0.0
    for turn in range(MAX_ROUNDS):
        settled = turn > 0
        for j in range(m + 1):
            if not working[j] and (j == m or beta[j] != 0 or abs(gradient[j]) > penalty[j]):
                working[j], settled = True, False
        if settled:
            return largest < tolerance
        for _ in range(MAX_PASSES):
            largest = 0.0
            for place in range(m + 1):
                j = place - 1 if place else m
                if working[j] and gram[j, j] > 0:
                    pull = gradient[j] + gram[j, j] * beta[j]
                    new = np.sign(pull) * max(abs(pull) - (penalty[j] if place else 0.0), 0.0) / gram[j, j]
                    step, row = new - beta[j], gram[j]
                    if step != 0:
                        beta[j] = new
                        largest = max(largest, row[j] * step * step)
                        add(gradient, -step, row[: m + 1])
            if largest < tolerance:
                break
    return False
