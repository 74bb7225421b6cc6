"""Outcomes with known true variables, for any table."""

from __future__ import annotations

from itertools import cycle
from typing import Any

import numpy as np
from scipy import special, stats

from pyknock._checks import check_choice, check_count, check_positive
from pyknock._random import Seed, stream
from pyknock.data import Table, read_table

OUTCOMES = ("random", "positive", "logistic", "nonlinear", "null", "few", "linear", "bent", "pairs", "rules", "strong")
_PRODUCT_SIZE = 4 / 3  # Of a product in "pairs", relative to a single term.
_RULE_LENGTHS = (1, 2, 3, 1, 2, 2)  # Six rules on 11 variables.
_RULE_TRIES = 100


def make_outcome(
    X: Any, kind: str = "random", *, n_signals: int | None = None, size: float | None = None, random_state: Seed = None
) -> tuple[np.ndarray, np.ndarray]:
    """Return ``y`` and the ascending indices of the columns that it depends on.

    Unless the kind says otherwise, each true variable adds one standardised term, signs are random and the noise is
    N(0, 1). An unordered categorical variable adds a random effect per level. Below, k is a third of the columns,
    kept between 10 and 20.

    Args:
        X: The table.
        kind: ``"random"`` or ``"positive"``: 25 linear terms of size 7/sqrt(n), with those signs. ``"logistic"``:
            binary, from 25 terms of size 20/sqrt(n). ``"nonlinear"``: 15 terms of size 1, in turn tanh(2x) and
            min(abs(x), 2). ``"null"``: noise. ``"few"``: 4 linear terms of size 4.5/sqrt(n). ``"linear"``: k terms of
            size 0.3. ``"bent"``: k terms of size 0.4, in turn tanh(2x), the rank of x and min(abs(x), 2).
            ``"pairs"``: 10 terms tanh(x) of size 0.3, and the products of five pairs of them, of size 0.4.
            ``"rules"``: 6 terms of size 0.6 on 11 variables, each 1 where one, two or three conditions all hold.
            A condition is a variable above, or below, a random quantile between 0.2 and 0.8. It takes unordered
            levels in a random order, and fails at a gap. Every condition decides its rule in some row, and rules
            are shorter where the table allows no other. Another number of variables gives more or fewer rules.
            ``"strong"``: 4 linear terms of size 8/sqrt(n).
        n_signals: Another number of true variables. The default is capped at half of the columns.
        size: Another coefficient for each term.
        random_state: The seed.
    """
    check_choice("kind", kind, OUTCOMES)
    table = read_table(X)
    rng = stream(random_state, "outcome")
    n, p = table.values.shape
    count, default_size = _defaults(kind, n, p)
    varying = np.flatnonzero(np.fmax.reduce(table.values) > np.fmin.reduce(table.values))
    count = min(count, (len(varying) + 1) // 2) if n_signals is None else check_count("n_signals", n_signals, 0)
    if count > len(varying):
        raise ValueError(f"`n_signals` is {count}, but only {len(varying)} of the {p} columns of X vary.")
    size = default_size if size is None else check_positive("size", size)
    if kind == "rules":
        signal, truth = _rules(table, varying, count, rng)
        return size * signal + rng.standard_normal(n), truth
    truth = rng.choice(varying, 0 if kind == "null" else count, replace=False)
    signal, terms = np.zeros(n), []
    for rank, j in enumerate(truth):
        x = table.values[:, j]
        if table.columns[j].kind == "categorical":
            levels, codes = np.unique(x, return_inverse=True)
            x = rng.standard_normal(len(levels))[codes]
        terms.append(_term(kind, rank, _standardised(x)))
        signal += size * (1 if kind == "positive" else rng.choice([-1, 1])) * terms[-1]
    if kind == "pairs":
        for first, second in zip(terms[::2], terms[1::2], strict=False):
            if (first * second).std() > 1e-9:
                signal += _PRODUCT_SIZE * size * rng.choice([-1, 1]) * _standardised(first * second)
    y = (rng.uniform(size=n) < special.expit(signal)) * 1.0 if kind == "logistic" else signal + rng.standard_normal(n)
    return y, np.sort(truth)


def _defaults(kind: str, n: int, p: int) -> tuple[int, float]:
    """The number of true variables, and the size of each one's term."""
    k = int(np.clip(p // 3, 10, 20))
    return {
        "random": (25, 7 / np.sqrt(n)),
        "positive": (25, 7 / np.sqrt(n)),
        "logistic": (25, 20 / np.sqrt(n)),
        "nonlinear": (15, 1.0),
        "null": (0, 0.0),
        "few": (4, 4.5 / np.sqrt(n)),
        "linear": (k, 0.3),
        "bent": (k, 0.4),
        "pairs": (10, 0.3),
        "rules": (sum(_RULE_LENGTHS), 0.6),
        "strong": (4, 8 / np.sqrt(n)),
    }[kind]


def _term(kind: str, rank: int, x: np.ndarray) -> np.ndarray:
    """The term of the true variable number ``rank``, whose standardised values are ``x``."""
    step, fold = np.tanh(2 * x), np.minimum(np.abs(x), 2)
    if kind == "nonlinear":
        shape = (step, fold)[rank % 2]
    elif kind == "bent":
        shape = (step, stats.rankdata(x), fold)[rank % 3]
    elif kind == "pairs":
        shape = np.tanh(x)
    else:
        return x
    # |x| is constant for an evenly split binary column, which would then not be a true variable.
    return _standardised(shape) if shape.std() > 1e-9 else x


def _rules(table: Table, varying: np.ndarray, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The sum of standardised rules that use ``count`` of the ``varying`` columns once each, and those columns."""
    signal, free, lengths = np.zeros(len(table.values)), varying, cycle(_RULE_LENGTHS)
    terms: list[np.ndarray] = []
    while left := count - (len(varying) - len(free)):
        holds, used = _rule(table, free, min(next(lengths), left), rng)
        term = rng.choice([-1, 1]) * _standardised(1.0 * holds)
        # Copies of a column can give the same rule twice, and opposite signs would cancel it.
        terms.append(-term if any(np.allclose(term, -earlier) for earlier in terms) else term)
        signal += terms[-1]
        free = np.setdiff1d(free, used)
    return signal, np.setdiff1d(varying, free)


def _rule(table: Table, free: np.ndarray, length: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Where a random rule holds, and its columns. It holds somewhere, and each condition alone fails it somewhere."""
    for _ in range(_RULE_TRIES):
        used = rng.choice(free, length, replace=False)
        met = np.array([_condition(table, j, rng) for j in used])
        holds, near = np.logical_and.reduce(met), met.sum(axis=0) == length - 1
        decides = near & ~met & ~np.isnan(table.values[:, used].T)
        if holds.any() and decides.any(axis=1).all():
            return holds, used
    return _rule(table, free, length - 1, rng)  # A single condition always passes.


def _condition(table: Table, j: int, rng: np.random.Generator) -> np.ndarray:
    """Where column ``j`` is on one side of a random quantile. Neither side is empty, and a gap is on neither."""
    seen = ~np.isnan(table.values[:, j])
    x = table.values[seen, j]
    if table.columns[j].kind == "categorical":
        levels, codes = np.unique(x, return_inverse=True)
        x = rng.permutation(len(levels))[codes]
    cut = np.quantile(x, rng.uniform(0.2, 0.8), method="lower")
    above = x > cut if cut < x.max() else x == cut
    met = np.zeros(len(seen), dtype=bool)
    met[seen] = above if rng.uniform() < 0.5 else ~above
    return met


def _standardised(x: np.ndarray) -> np.ndarray:
    return np.nan_to_num((x - np.nanmean(x)) / np.nanstd(x))
