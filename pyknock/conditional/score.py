"""One variable's score test, and what it says of the slopes of its linear terms."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyknock.conditional.adjustment import Adjustment
from pyknock.conditional.cluster_scores import ClusterScores, cluster_scores, limit_clusters
from pyknock.conditional.pooling import pooled_pvalue
from pyknock.conditional.tails import corrected_score, normal_score
from pyknock.families.base import SingleIndex
from pyknock.families.variance import NullLaw
from pyknock.families.working import Working

# The share of the level that the linear terms get alone; the rest goes to all terms together. A judgement: most
# effects are close to monotone, and a strong curve can spare a factor of ten in its p-value.
LINEAR_SHARE = 0.9
_BELOW_ONE = 1 - 1e-9  # Exactly 1 is kept for a variable that is not tested.
# Judgements: a curve is tested only if this share of it is new, and if it rests on this many rows.
_NEW_SHARE, _CURVE_ROWS = 0.05, 5


@dataclass(frozen=True)
class Score:
    """Independent normal scores of the ``linear`` terms alone and of ``all_terms``, and what they say of the slopes.

    ``step`` is the change of the slopes that brings the linear scores to zero, ``error`` its standard errors, and
    ``dof`` their degrees of freedom. ``unit`` is the size at which each slope alone moves the linear scores by 1. These
    are NaN if the linear terms cannot be told apart.
    """

    linear: np.ndarray
    all_terms: np.ndarray
    step: np.ndarray
    error: np.ndarray
    unit: np.ndarray
    dof: float
    by_cluster: ClusterScores | None = None

    @classmethod
    def untested(cls, n_linear: int) -> Score:
        unknown = np.full(n_linear, np.nan)
        return cls(np.empty(0), np.empty(0), unknown, unknown, unknown, np.inf)


def score_test(
    family: SingleIndex, adjustment: Adjustment, instruments: np.ndarray, linear: np.ndarray, group: int
) -> Score:
    """Test whether the ``instruments`` are correlated with the residual of y. The first are those of ``linear``."""
    working = adjustment.working
    adjusted, residual, dof = adjustment.apply(instruments, group)
    directions, n_linear = _orthonormal(adjusted, working, len(linear))
    if not n_linear or dof - len(directions) < 2:
        return Score.untested(len(linear))
    noise, dof = family.noise(working, directions, residual, dof)
    straight = directions[:n_linear]
    law = family.null_law(working, straight, noise, dof)
    scores = everything = _normal_scores(family, straight, working, law)
    if len(directions) > n_linear:
        everything = _normal_scores(family, directions, working, family.null_law(working, directions, noise, dof))
    by_cluster = cluster_scores(family, working, directions, noise, instruments)

    # Instrumental-variable estimates: a change b of the slopes moves the linear scores by response @ b.
    response = working.weigh(straight) @ linear.T
    if n_linear < len(linear) or np.linalg.svd(response, compute_uv=False)[-1] < 1e-8:
        unknown = np.full(len(linear), np.nan)
        return Score(scores, everything, unknown, unknown, unknown, law.dof, by_cluster)
    solver = np.linalg.inv(response)
    error = np.sqrt(np.diag(solver @ law.covariance @ solver.T))
    unit = np.sum(response * np.linalg.solve(law.covariance, response), axis=0) ** -0.5
    return Score(scores, everything, solver @ (straight @ working.residual), error, unit, law.dof, by_cluster)


def combined_pvalue(parts: list[Score]) -> float:
    """Bonferroni's rule over the chi-squared tests of the linear terms and of all terms, pooled over ``parts``."""
    linear = np.concatenate([part.linear for part in parts])
    everything = np.concatenate([part.all_terms for part in parts])
    if not len(linear):
        return 1.0
    pvalue = pooled_pvalue([(part.linear, part.by_cluster) for part in parts])
    if len(everything) > len(linear):
        curved = pooled_pvalue([(part.all_terms, part.by_cluster) for part in parts])
        pvalue = min(pvalue / LINEAR_SHARE, curved / (1 - LINEAR_SHARE))
    return float(np.clip(pvalue, 1e-300, _BELOW_ONE))


def _normal_scores(family: SingleIndex, directions: np.ndarray, working: Working, law: NullLaw) -> np.ndarray:
    whitened = np.linalg.inv(np.linalg.cholesky(law.covariance)) @ directions
    centred = whitened - (whitened @ working.weights / working.weights.sum())[:, None]  # Cox's has no intercept.
    pairs = zip(whitened @ working.residual, centred, strict=True)
    scores = np.array([corrected_score(normal_score(t, law.dof), each, law.noise) for t, each in pairs])
    return limit_clusters(family, working, whitened, scores)


def _orthonormal(terms: np.ndarray, working: Working, n_linear: int) -> tuple[np.ndarray, int]:
    """Gram-Schmidt under the curvature, without terms that add too little. Also counts the linear ones kept."""
    gram = working.gram(terms)
    combinations, kept = np.empty((0, len(terms))), 0
    for k, unit in enumerate(np.eye(len(terms))):
        combination = unit - (combinations @ gram[k]) @ combinations
        size = combination @ gram @ combination
        if size <= (1e-6 if k < n_linear else _NEW_SHARE) * gram[k, k] + 1e-9:
            continue
        if k >= n_linear:
            shares = (combination @ terms) ** 2 * working.weights
            if shares.sum() ** 2 < _CURVE_ROWS * (shares @ shares):
                continue
        combinations = np.vstack([combinations, combination / np.sqrt(size)])
        kept += k < n_linear
    return combinations @ terms, kept
