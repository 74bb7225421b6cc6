"""Filling gaps from correlated columns, without y.

A true variable also acts in the rows where it was not recorded. Left at its mean there, it would leave that part of
its effect to a neighbour, which would become a discovery. Filled with its expected value, it keeps its effect.
"""

from __future__ import annotations

import numpy as np

_MOST_PREDICTORS = 30
_ROWS_PER_PREDICTOR = 8
_RIDGE = 1.0  # In rows: a prior under which a standardised slope is about as large as the noise.
_MOST_PASSES, _SETTLED = 8, 1e-4  # Passes end when the mean squared change of the standardised table is so small.
_FURTHEST = 2.5  # Standard deviations. Values below a limit lie about so far from the mean of those above it.


def fill_gaps(features: np.ndarray, owner: np.ndarray) -> np.ndarray:
    """Replace each NaN in features x rows by its linear prediction from the other features of that row.

    The predictors are the most correlated features with another ``owner``. That filling is right if values are missing
    at random. Return what a second filling adds to each feature's gaps. It is right if values mask themselves, as those
    below a limit of detection do (Little, 1994). X cannot tell which holds, so the sampler is given both.
    """
    gaps, shifts = np.isnan(features), np.zeros(len(features))
    if not gaps.any():
        return shifts
    mean, sd = np.nanmean(features, axis=1), np.nanstd(features, axis=1)
    sd[sd == 0] = 1
    scores = np.where(gaps, 0, (features - mean[:, None]) / sd[:, None])
    predictors = _choose_predictors(scores, ~gaps, owner)
    unexplained = np.ones(len(features))
    # Predictors have gaps too, so the regressions take turns. As in EM, a filled value counts with its variance.
    for _ in range(_MOST_PASSES):
        before = scores.copy()
        for f, used in predictors.items():
            own, rows = scores[f], ~gaps[f]
            others = scores[used].astype(float)
            others -= others[:, rows].mean(axis=1, keepdims=True)
            known = others * rows
            doubt = unexplained[used] * np.count_nonzero(gaps[used] & rows, axis=1)
            cross = known @ own
            slopes = np.linalg.solve(known @ known.T + np.diag(doubt + _RIDGE * unexplained[f]), cross)
            own[~rows] = slopes @ others[:, ~rows]
            unexplained[f] = max(1 - slopes @ cross / np.count_nonzero(rows), 1e-3)
        if np.mean((scores - before) ** 2) < _SETTLED:
            break
    for f in predictors:
        features[f, gaps[f]] = mean[f] + sd[f] * scores[f, gaps[f]]
        # If values mask themselves, predictors show only the explained share of how far the gaps lie from the rest.
        shift = scores[f, gaps[f]].mean() * unexplained[f] / max(1 - unexplained[f], 0.01)
        shifts[f] = sd[f] * np.clip(shift, -_FURTHEST, _FURTHEST)
    return shifts


def _choose_predictors(scores: np.ndarray, seen: np.ndarray, owner: np.ndarray) -> dict[int, np.ndarray]:
    """For each feature with gaps, those whose correlation with it, in the rows that have both, is more than chance."""
    present = seen.astype(scores.dtype)
    shared = np.maximum(present @ present.T, 1)
    means = scores @ present.T / shared
    spreads = np.sqrt(np.maximum(scores**2 @ present.T / shared - means**2, 1e-4))
    strengths = np.abs(scores @ scores.T / shared - means * means.T) / (spreads * spreads.T) - 2 / np.sqrt(shared)
    strengths[owner[:, None] == owner] = 0
    predictors = {}
    for f in np.flatnonzero(~seen.all(axis=1)):
        count = min(_MOST_PREDICTORS, int(shared[f, f]) // _ROWS_PER_PREDICTOR + 1, np.count_nonzero(strengths[f] > 0))
        predictors[int(f)] = np.argsort(-strengths[f], kind="stable")[:count]
    return predictors
