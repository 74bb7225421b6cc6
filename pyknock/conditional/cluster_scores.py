"""A variable's scores cluster by cluster: what they have in common with other scores, and what they rest on."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyknock.families.base import SingleIndex
from pyknock.families.clustered import Clustered, ClusteredWorking, Members
from pyknock.families.working import Working

# A judgement: the most that two clusters may add to a normal score. Alone, they then give no p-value below 0.1.
_TWO_CLUSTERS = 1.645


@dataclass(frozen=True)
class ClusterScores:
    """The ``totals`` of some scores, and scores x clusters of ``shares`` in their noise, for the clusters ``labels``.

    Slopes b on the variable's instruments would move the totals by ``response`` @ b. ``carryover`` is the largest
    z of a tested term against the noise in the cluster's next row, or in its previous one. With ``expected``, each
    row is a cluster, and its share is its standard deviation.
    """

    labels: np.ndarray
    shares: np.ndarray
    totals: np.ndarray
    response: np.ndarray
    carryover: float
    expected: bool = False


def cluster_scores(
    family: SingleIndex, working: Working, directions: np.ndarray, noise: np.ndarray, instruments: np.ndarray
) -> ClusterScores | None:
    """Those of ``directions``, if the family has clusters. Where it shares rows with another, each row is a cluster."""
    if not isinstance(family, Clustered) and not family.shares_rows:
        return None
    totals, response = directions @ working.residual, working.weigh(directions) @ instruments.T
    if not isinstance(family, Clustered):
        return ClusterScores(np.asarray(family.rows), working.whitened(directions), totals, response, 0.0, True)
    shares = family.members.sums(working.contributions(directions, noise))
    carryover = _carryover(family.members, directions, noise) if isinstance(working, ClusteredWorking) else 0.0
    return ClusterScores(family.members.labels, shares, totals, response, carryover)


def limit_clusters(family: SingleIndex, working: Working, directions: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Shrink the normal ``scores`` of whitened ``directions`` where they rest on one or two clusters.

    A variance cannot show this: a cluster that is far out in both x and y is fitted by the slope under test.
    """
    length = float(np.linalg.norm(scores))
    if not isinstance(family, Clustered) or length <= _TWO_CLUSTERS:
        return scores
    found = (directions @ working.residual) @ directions
    parts = family.members.sums(working.contributions(found[None], working.residual))[0]
    share = min(np.sort(parts)[-2:].sum() / parts.sum(), 1)
    return scores * min(1, 1 - share + _TWO_CLUSTERS / length)


def _carryover(members: Members, directions: np.ndarray, noise: np.ndarray) -> float:
    largest = 0.0
    for rows, neighbours in (members.successive, members.successive[::-1]):
        products = np.zeros_like(directions)
        products[:, rows] = directions[:, neighbours] * noise[rows]
        sums = members.sums(products)
        largest = max(largest, np.max(np.abs(sums.sum(axis=1)) / (np.linalg.norm(sums, axis=1) + 1e-300)))
    return float(largest)
