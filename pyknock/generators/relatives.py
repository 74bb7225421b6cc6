"""Rows that are near copies of each other, such as repeated isolates of one patient.

Relatives share rare values, so in X those values co-occur far more often than in knockoffs drawn row by row,
and a flexible statistic then prefers X. So relatives share their knockoffs too, in the cells where they agree.
"""

from __future__ import annotations

import numpy as np

MIN_PARTS = 20  # With fewer discrete parts, rows agree by chance.
SIMULATIONS = 3
# Of the pairs above a bar, the share that chance explains: to accept that there are relatives, and then to pick
# them. The second is lenient because a missed relative costs validity, and a false one only power.
_EVIDENT, _LENIENT = 0.5, 0.8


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


def likeness_bar(residuals: np.ndarray, by_chance: list[np.ndarray]) -> float | None:
    """The likeness above which rows count as relatives, or ``None`` if the table shows no sign of any.

    ``by_chance`` holds tables of residuals of independent rows drawn from the fitted model.
    """
    real = np.sort(nearest_earlier(residuals)[1][1:])
    chance = np.sort(np.concatenate([nearest_earlier(rows)[1][1:] for rows in by_chance]))
    expected = (len(chance) - np.searchsorted(chance, real)) / len(by_chance)
    share = (expected + 5) / np.arange(len(real), 0, -1)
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
