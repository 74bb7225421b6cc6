"""A relation between columns, and what it takes to believe one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

# A judgement: rounding to three digits leaves less than this share of a column's variance, and biology leaves more.
UNEXPLAINED = 1e-3
# Judgements: the fewest rows that can show a relation, the most that are read, and the chance of a false one.
MIN_ROWS, MAX_ROWS = 30, 2000
CHANCE = 1e-3


@dataclass(frozen=True)
class Relation:
    """The columns of a relation, and those ``determined`` by the rest of them."""

    members: tuple[int, ...]
    determined: tuple[int, ...]


def log_arrangements(counts: np.ndarray) -> float:
    """The log of the number of orders of values that occur ``counts`` times. With few, a column fits by chance."""
    return float(special.gammaln(counts.sum() + 1) - special.gammaln(counts + 1).sum())


def log_choices(total: int, chosen: int) -> float:
    return log_arrangements(np.array([chosen, total - chosen]))


def bulk(x: np.ndarray) -> float:
    """The mean distance from the median, without the furthest 1% of the rows."""
    return float(np.sort(np.abs(x - np.median(x)))[: int(0.99 * len(x))].mean())


def median_deviation(x: np.ndarray) -> float:
    return float(np.median(np.abs(x - np.median(x))))
