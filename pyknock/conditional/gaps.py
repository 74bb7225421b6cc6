"""Rows in which a variable stands in for a missing neighbour that matters, and would be selected for that."""

from __future__ import annotations

import numpy as np

from pyknock.conditional.terms import Terms

# A judgement: a shift of this many standard errors raises a level of 0.05 to 0.06.
_TOLERATED_BIAS = 0.3


def biased_rows(terms: Terms, instruments: np.ndarray, strength: dict[int, float]) -> dict[int, np.ndarray]:
    """The rows to leave out of each group's test, for the groups that have any.

    Let k have the score z_k on n_k rows, and partial correlation r with j. The m rows where k is missing shift the
    score of j, which has n_j rows, by about r z_k m / sqrt(n_k n_j). ``strength`` holds each group's z.
    """
    gappy = np.any(~terms.seen, axis=1)
    if not gappy.any():
        return {}
    linear = np.flatnonzero(terms.linear & (terms.rms > 0))
    values, seen = instruments[linear], terms.seen[terms.column[linear]]
    group = terms.group[linear]
    present = seen.astype(np.float32)
    counts = present.sum(axis=1)
    rows: dict[int, np.ndarray] = {}
    for k in np.flatnonzero(gappy[terms.column[linear]]):
        both = present @ present[k]
        sizes = (values**2 @ present[k]) * (present @ values[k] ** 2)
        correlation = np.abs(values @ values[k]) / np.sqrt(sizes + 1e-12)
        # Only what is beyond chance counts, in the correlation as in the score. A covariate is taken to matter.
        correlation = np.maximum(correlation - 2 / np.sqrt(both + 1), 0)
        z = max(strength.get(group[k], np.sqrt(counts[k]) / 2) - 1, 0)
        bias = correlation * z * (counts - both) / np.sqrt(counts[k] * counts)
        for other in np.unique(group[(bias > _TOLERATED_BIAS) & (group != group[k])]):
            if other in strength:
                rows[other] = rows.get(other, False) | ~seen[k]
    return rows
