"""Filling gaps from correlated columns, without y.

A true variable also acts in the rows where it was not recorded. Left at its mean there, it would leave that part of
its effect to a neighbour, which would become a discovery. Filled with its expected value, it keeps its effect.
"""

from __future__ import annotations

import numpy as np

_MOST_PREDICTORS = 20
_ROWS_PER_PREDICTOR = 10
_RIDGE = 0.01  # The least eigenvalue of the predictors' correlations, which pairs of rows alone do not ensure.


def fill_gaps(features: np.ndarray, owner: np.ndarray) -> None:
    """Replace each NaN in features x rows by its best linear prediction from the features observed in that row.

    The predictors are the most correlated features with another ``owner``.
    """
    seen = ~np.isnan(features)
    if seen.all():
        return
    mean, sd = np.nanmean(features, axis=1), np.nanstd(features, axis=1)
    sd[sd == 0] = 1
    scores = np.where(seen, (features - mean[:, None]) / sd[:, None], 0)
    correlation, shared = _pairwise_correlation(scores, seen)
    for f in np.flatnonzero(~seen.all(axis=1)):
        gaps = np.flatnonzero(~seen[f])
        strength = np.abs(correlation[f]) - 1 / np.sqrt(shared[f] + 1)  # Less its standard error.
        strength[(owner == owner[f]) | ~seen[:, gaps].any(axis=1)] = 0
        count = min(_MOST_PREDICTORS, int(shared[f, f]) // _ROWS_PER_PREDICTOR + 1, np.count_nonzero(strength > 0))
        used = np.argsort(-strength, kind="stable")[:count]
        joint = correlation[np.ix_([f, *used], [f, *used])].astype(float)
        features[f, gaps] = mean[f] + sd[f] * _predict(joint, scores[np.ix_(used, gaps)], seen[np.ix_(used, gaps)])


def _pairwise_correlation(scores: np.ndarray, seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The correlation of each pair of features in the rows that have both, and the number of those rows."""
    present = seen.astype(scores.dtype)
    shared = present @ present.T
    rows = np.maximum(shared, 1)
    means = scores @ present.T / rows
    variances = np.maximum(scores**2 @ present.T / rows - means**2, 1e-6)
    covariance = scores @ scores.T / rows - means * means.T
    return np.clip(covariance / np.sqrt(variances * variances.T), -1, 1), shared


def _predict(joint: np.ndarray, scores: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """The conditional mean of the first variable of a normal law, given those of the others that are ``seen``."""
    if not len(scores):
        return np.zeros(scores.shape[1])
    values, vectors = np.linalg.eigh(joint)
    joint = (vectors * np.maximum(values, _RIDGE)) @ vectors.T
    _, first, pattern = np.unique(2 ** np.arange(len(seen)) @ seen, return_index=True, return_inverse=True)
    known = seen.T[first]
    among = np.where(known[:, :, None] & known[:, None, :], joint[1:, 1:], np.eye(len(seen)))
    slopes = np.linalg.solve(among, (joint[0, 1:] * known)[:, :, None])[:, :, 0]
    return np.einsum("ik,ki->i", slopes[pattern], scores)
