"""Rows that are near copies of each other, such as repeated isolates of one patient.

Relatives share rare values, so in X those values co-occur far more often than in knockoffs drawn row by row,
and a flexible statistic then prefers X. So relatives share their knockoffs too, in the cells where they agree.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pyknock._threads import in_threads, spans

MIN_PARTS = 20  # With fewer discrete parts, rows agree by chance.
_SIMULATIONS = 3
# Of the pairs above a bar, the share that chance explains: to accept that there are relatives, and then to pick
# them. The second is lenient because a missed relative costs validity, and a false one only power.
_EVIDENT, _LENIENT = 0.5, 0.8


def nearest_earlier(residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row, the earlier row most like it and their likeness a.b - |a - b|^2 / 4."""
    n, norms = len(residuals), np.einsum("ij,ij->i", residuals, residuals)
    nearest, likeness = np.zeros(n, dtype=np.intp), np.empty(n)

    def search(span: slice) -> None:
        start, rows, earlier = span.start, np.arange(span.start, span.stop), slice(span.stop)
        scores = 1.5 * residuals[rows] @ residuals[earlier].T
        scores -= norms[earlier] / 4
        scores[:, start:][rows >= rows[:, None]] = -np.inf
        nearest[rows] = scores.argmax(axis=1)
        likeness[rows] = scores[rows - start, nearest[rows]] - norms[rows] / 4

    in_threads(search, spans(n, 512), residuals.size)
    return nearest, likeness


def likeness_bar(residuals: np.ndarray, simulate: Callable[[], np.ndarray]) -> float | None:
    """The likeness above which rows count as relatives, or ``None`` if the table shows no sign of any.

    ``simulate`` returns the residuals of a table of independent rows drawn from the fitted model.
    """
    real, chance = np.sort(nearest_earlier(residuals)[1][1:]), np.empty(0)
    for tables in range(1, _SIMULATIONS + 1):
        chance = np.sort(np.r_[chance, nearest_earlier(simulate())[1][1:]])
        expected = (len(chance) - np.searchsorted(chance, real)) / tables
        share = (expected + 5) / np.arange(len(real), 0, -1)
        if share.min() > _LENIENT:
            return None
    return float(real[share <= _LENIENT][0]) if share.min() <= _EVIDENT else None


def share_draws(
    parts: np.ndarray, residuals: np.ndarray, bar: float, draws: tuple[np.ndarray, ...], rng: np.random.Generator
) -> None:
    """Give each row its relative's ``draws`` where their ``parts`` agree."""
    order = rng.permutation(len(parts))
    nearest, likeness = nearest_earlier(residuals[order])
    for row, relative in zip(order[likeness >= bar], order[nearest[likeness >= bar]], strict=True):
        shared = parts[row] == parts[relative]
        for draw in draws:
            draw[row, shared] = draw[relative, shared]
