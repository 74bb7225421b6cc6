"""Rows that are near copies of each other, such as repeated isolates of one patient.

Relatives share rare values, so in X those values co-occur far more often than in knockoffs drawn row by row,
and a flexible statistic then prefers X. So relatives share their knockoffs too, in the cells where they agree.
"""

from __future__ import annotations

import numpy as np

MIN_PARTS = 20  # With fewer discrete parts, rows agree by chance.
_MAX_CHANCE_SHARE = 0.5


def nearest_earlier(residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row, the earlier row most like it and their likeness a.b - |a - b|^2 / 4."""
    n, norms = len(residuals), np.einsum("ij,ij->i", residuals, residuals)
    nearest, likeness = np.zeros(n, dtype=np.intp), np.empty(n)
    for start in range(0, n, 1024):
        rows = np.arange(start, min(start + 1024, n))
        earlier = slice(0, rows[-1] + 1)
        scores = 1.5 * residuals[rows] @ residuals[earlier].T - (norms[rows, None] + norms[earlier]) / 4
        scores[np.arange(scores.shape[1]) >= rows[:, None]] = -np.inf
        nearest[rows], likeness[rows] = scores.argmax(axis=1), scores.max(axis=1)
    return nearest, likeness


def likeness_bar(residuals: np.ndarray, by_chance: np.ndarray) -> float | None:
    """The least likeness at which most pairs of rows are relatives, or ``None`` if there is none.

    ``by_chance`` holds the residuals of independent rows drawn from the fitted model.
    """
    real, chance = (np.sort(nearest_earlier(rows)[1][1:]) for rows in (residuals, by_chance))
    expected = len(chance) - np.searchsorted(chance, real)
    passing = (expected + 5) <= _MAX_CHANCE_SHARE * np.arange(len(real), 0, -1)
    return float(real[passing][0]) if passing.any() else None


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
