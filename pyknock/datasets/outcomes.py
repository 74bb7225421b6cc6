"""Outcomes with known true variables, for any table."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from pyknock._checks import check_choice, check_count, check_positive
from pyknock._random import Seed, stream
from pyknock.data import read_table

# The default number of true variables, and their size times sqrt(n).
_DEFAULTS = {
    "random": (25, 7.0),
    "positive": (25, 7.0),
    "logistic": (25, 20.0),
    "nonlinear": (15, 0.0),
    "null": (0, 0.0),
}
OUTCOMES = tuple(_DEFAULTS)


def make_outcome(
    X: Any, kind: str = "random", *, n_signals: int | None = None, size: float | None = None, random_state: Seed = None
) -> tuple[np.ndarray, np.ndarray]:
    """Return ``y`` and the ascending indices of the columns that it depends on.

    Each true variable adds one standardised term; an unordered categorical one adds a random effect per level.

    Args:
        X: The table.
        kind: ``"random"`` or ``"positive"``: linear with N(0, 1) noise and those signs; 25 terms of size
            7/sqrt(n). ``"logistic"``: binary; 25 terms of size 20/sqrt(n) with random signs. ``"nonlinear"``:
            15 terms of size 1 with random signs, in turn tanh(2x) and min(|x|, 2). ``"null"``: noise.
        n_signals: Another number of true variables. The default is capped at half of the columns.
        size: Another coefficient for each term.
        random_state: The seed.
    """
    count, strength = _DEFAULTS[check_choice("kind", kind, OUTCOMES)]
    table, rng = read_table(X), stream(random_state, "outcome")
    n, p = table.values.shape
    varying = np.flatnonzero(np.fmax.reduce(table.values) > np.fmin.reduce(table.values))
    count = min(count, (len(varying) + 1) // 2) if n_signals is None else check_count("n_signals", n_signals, 0)
    if count > len(varying):
        raise ValueError(f"`n_signals` is {count}, but only {len(varying)} of the {p} columns of X vary.")
    default_size = 1.0 if kind == "nonlinear" else strength / np.sqrt(n)
    size = default_size if size is None else check_positive("size", size)
    truth = rng.choice(varying, 0 if kind == "null" else count, replace=False)
    signal = np.zeros(n)
    for rank, j in enumerate(truth):
        x = table.values[:, j]
        if table.columns[j].kind == "categorical":
            levels, codes = np.unique(x, return_inverse=True)
            x = rng.standard_normal(len(levels))[codes]
        term = _standardised(x)
        if kind == "nonlinear":
            bent = np.minimum(np.abs(term), 2) if rank % 2 else np.tanh(2 * term)
            # |x| is constant for an evenly split binary column, which would then not be a true variable.
            term = _standardised(bent) if bent.std() > 1e-9 else term
        signal += size * (1 if kind == "positive" else rng.choice([-1, 1])) * term
    y = (rng.uniform(size=n) < special.expit(signal)) * 1.0 if kind == "logistic" else signal + rng.standard_normal(n)
    return y, np.sort(truth)


def _standardised(x: np.ndarray) -> np.ndarray:
    return np.nan_to_num((x - np.nanmean(x)) / np.nanstd(x))
