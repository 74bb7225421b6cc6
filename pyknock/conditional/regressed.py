"""What the lines of the other columns leave of each term, by ridge regression. Nothing here is random."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from pyknock.conditional.terms import Terms, centred

MAX_LINES = 600  # The cost grows with the cube of their number, for each column that has gaps.
_PENALTIES = 10.0 ** np.arange(-6, 2.1, 0.25)  # Per row, for standardised lines.


def regressed_terms(terms: Terms, groups: dict[int, np.ndarray], shape: tuple[int, ...]) -> np.ndarray | None:
    """The residual of each group's tested terms, in an array of this ``shape``; ``None`` if the table is too wide.

    Each term has the penalty with the largest marginal likelihood. Residuals are zero in a column's gaps.
    """
    which = terms.lines()
    if len(which) > min(MAX_LINES, shape[1] - 1):
        return None
    lines, residuals = terms.standardised(which).astype(float), np.zeros(shape, np.float32)
    gram = lines @ lines.T
    values, vectors = linalg.eigh(gram)
    penalties = _PENALTIES * shape[1]
    inverses = 1 / (np.maximum(values, 0) + penalties[:, None])
    for group, own in groups.items():
        inside, targets = terms.group[which] == group, terms.values[own].astype(float)
        cross = targets @ lines.T
        slopes, chosen = _tuned(targets, cross @ vectors, vectors[inside], inverses)
        slopes = slopes @ vectors.T
        for column in np.unique(terms.column[own]):
            these, seen = terms.column[own] == column, terms.seen[column]
            if not seen.all() and not inside.all():
                left = _gram_of_seen(lines, gram, seen)[np.ix_(~inside, ~inside)]
                left[np.diag_indices_from(left)] += penalties[chosen[these].min()]
                slopes[np.ix_(these, ~inside)] = np.linalg.solve(left, cross[np.ix_(these, ~inside)].T).T
        residuals[own] = centred(targets - (slopes * ~inside) @ lines, terms.seen[terms.column[own]])
    return residuals


def _tuned(
    targets: np.ndarray, cross: np.ndarray, own: np.ndarray, inverses: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each target's slopes without the ``own`` lines, and the position of its penalty.

    All is in the eigenvectors of the lines' Gram matrix. ``inverses`` is penalties x eigenvectors. The own lines are
    left out by the inverse of a partitioned matrix.
    """
    slopes, scaled = cross * inverses[:, None], own * inverses[:, None]
    block = scaled @ own.T
    slopes -= slopes @ own.T @ np.linalg.solve(block, scaled)
    n, squares = targets.shape[1], np.sum(targets**2, axis=1)
    left = np.maximum(squares - np.sum(slopes * cross, axis=2), 1e-12 * squares + 1e-300)
    volume = np.linalg.slogdet(block)[1] - np.log(inverses).sum(axis=1) - np.diff(own.shape) * np.log(_PENALTIES * n)
    chosen = np.argmin(n * np.log(left) + volume[:, None], axis=0)
    return slopes[chosen, np.arange(len(targets))], chosen


def _gram_of_seen(lines: np.ndarray, gram: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Of the lines, centred in the ``seen`` rows."""
    lacking = lines[:, ~seen]
    total = lacking.sum(axis=1)
    return gram - lacking @ lacking.T - np.outer(total, total) / seen.sum()
