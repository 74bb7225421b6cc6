"""The exact Gaussian lasso path, knot by knot (Efron, Hastie, Johnstone and Tibshirani, 2004).

Only the penalty at which each feature first enters is kept, so memory does not grow with the number of knots.
"""

from __future__ import annotations

import numpy as np

from pyknock._compiled import compiled, dot

_COLLINEAR = 1e-9


def first_entries(features: np.ndarray, y: np.ndarray, smallest: float) -> np.ndarray:
    """Follow the path of centred ``features`` (one per row) down to the penalty ``smallest``."""
    m, n = features.shape
    gram = features @ features.T / n if m <= 2 * n else np.empty((0, m))
    return _follow(features, gram, features @ y / n, smallest)


@compiled
def _follow(features: np.ndarray, gram: np.ndarray, gradient: np.ndarray, smallest: float) -> np.ndarray:
    m, n = features.shape
    room = min(m, n)
    entries, outside = np.zeros(m), np.ones(m, np.bool_)
    active, slot = np.zeros(room, np.int64), np.arange(room)
    beta, direction, rate = np.zeros(room), np.zeros(room), np.zeros(m)
    # rows[slot[i]] is the Gram row of active[i]; lower is the Cholesky factor of the active features' Gram matrix.
    rows, lower = np.empty((room, m)), np.zeros((room, room))
    penalty, k = np.abs(gradient).max(), 0
    for _ in range(4 * room + 10):
        for i in range(k):
            direction[i] = (np.sign(gradient[active[i]]) - dot(lower[i, :i], direction[:i])) / lower[i, i]
        rate[:] = 0.0
        for i in range(k - 1, -1, -1):
            speed = direction[i] = direction[i] / lower[i, i]
            for other in range(i):
                direction[other] -= speed * lower[i, other]
            row = rows[slot[i]]
            for j in range(m):
                rate[j] += speed * row[j]

        step, enters, leaves = penalty - smallest, -1, -1
        for j in range(m):
            for side in (-1.0, 1.0):
                closing = 1 - side * rate[j]
                if outside[j] and closing > _COLLINEAR and penalty - side * gradient[j] < step * closing:
                    step, enters = max(penalty - side * gradient[j], 0.0) / closing, j
        for i in range(k):
            if beta[i] * direction[i] < 0 and -beta[i] / direction[i] < step:
                step, leaves = -beta[i] / direction[i], i
        penalty -= step
        for i in range(k):
            beta[i] += step * direction[i]
        for j in range(m):
            gradient[j] -= step * rate[j]

        if leaves >= 0:
            outside[active[leaves]] = True
            _remove(leaves, k, lower, active, slot, beta)
            k -= 1
        elif enters < 0 or k == room:
            break
        else:
            outside[enters] = False
            entries[enters] = max(entries[enters], penalty)
            row = rows[slot[k]]
            for j in range(m):
                row[j] = gram[enters, j] if len(gram) else dot(features[enters], features[j]) / n
            for i in range(k):
                lower[k, i] = (row[active[i]] - dot(lower[i, :i], lower[k, :i])) / lower[i, i]
            pivot = row[enters] - dot(lower[k, :k], lower[k, :k])
            if pivot > _COLLINEAR:  # A feature in the span of the active ones adds nothing to the fit.
                lower[k, k], active[k], beta[k] = np.sqrt(pivot), enters, 0.0
                k += 1
    return entries


@compiled
def _remove(at: int, k: int, lower: np.ndarray, active: np.ndarray, slot: np.ndarray, beta: np.ndarray) -> None:
    """Take one feature out of the active set, restoring the Cholesky factor by Givens rotations."""
    freed = slot[at]
    for i in range(at, k - 1):
        active[i], slot[i], beta[i] = active[i + 1], slot[i + 1], beta[i + 1]
        for j in range(i + 2):
            lower[i, j] = lower[i + 1, j]
    slot[k - 1] = freed
    for i in range(at, k - 1):
        norm = np.sqrt(lower[i, i] ** 2 + lower[i, i + 1] ** 2)
        cos, sin = lower[i, i] / norm, lower[i, i + 1] / norm
        for row in range(i, k - 1):
            a, b = lower[row, i], lower[row, i + 1]
            lower[row, i], lower[row, i + 1] = cos * a + sin * b, cos * b - sin * a
