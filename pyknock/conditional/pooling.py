"""Pooling comparisons that are dependent: the classes of y in clusters, or arms that share their control.

A patient who leans to the highest class also leans to the second highest. The sum of the squared scores is kept, and
its null law comes from the correlation of the clusters' own scores. Without clusters the correlation of two arms'
scores is known, so they are made independent instead.
"""

from __future__ import annotations

import numpy as np
from scipy import linalg, optimize, special

from pyknock.conditional.cluster_scores import ClusterScores

_ALIKE = 1e-2  # A judgement: scores that differ by less than this share of their variance say the same.


def pooled_pvalue(parts: list[tuple[np.ndarray, ClusterScores | None]]) -> float:
    """The tail of the sum of squares of each part's independent normal scores, which are its leading `ClusterScores`.

    With clusters it is never below the chi-squared tail, which holds without them.
    """
    scores = np.concatenate([normal for normal, _ in parts])
    pvalue = float(special.chdtrc(len(scores), scores @ scores))
    clustered = [(each.labels, each.shares[: len(normal)]) for normal, each in parts if each is not None]
    if len(clustered) < 2:
        return pvalue
    # A comparison leaves out the rows of rarer classes, and with them perhaps whole clusters.
    labels = np.unique(np.concatenate([own for own, _ in clustered]))
    bases = []
    for own, shares in clustered:
        bases.append(np.zeros((len(labels), len(shares))))
        axes, triangle = np.linalg.qr(shares.T)
        bases[-1][np.searchsorted(labels, own), : len(own)] = axes * np.where(np.diag(triangle) < 0, -1, 1)
    if any(each.expected for _, each in parts if each is not None):
        correlation = np.hstack(bases).T @ np.hstack(bases)
        return float(special.chdtrc(len(scores), scores @ linalg.pinvh(correlation, rtol=_ALIKE) @ scores))
    return max(pvalue, weighted_tail(float(scores @ scores), linalg.svdvals(np.hstack(bases)) ** 2))


def weighted_tail(total: float, weights: np.ndarray) -> float:
    """P(sum of ``weights`` x chi-squared on one degree of freedom > ``total``), by a saddlepoint (Kuonen, 1999).

    The approximation is singular at the mean, so up to a little above it a scaled chi-squared law stands in.
    """
    total, weights = total / weights.max(), weights / weights.max()
    if total < 1.05 * weights.sum():
        scale = weights @ weights / weights.sum()
        return float(special.chdtrc(weights.sum() / scale, total / scale))
    t = optimize.brentq(lambda t: np.sum(weights / (1 - 2 * t * weights)) - total, 0, 0.5 - 0.25 / total)
    root = np.sqrt(2 * t * total + np.log1p(-2 * t * weights).sum())
    slope = t * np.sqrt(2 * np.sum((weights / (1 - 2 * t * weights)) ** 2))
    return float(special.ndtr(-(root + np.log(slope / root) / root)))
