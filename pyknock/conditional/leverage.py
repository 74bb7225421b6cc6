"""Giving back to each cluster the part of its residual that the controls have fitted.

Ten columns that are constant within 50 patients fit a fifth of the variance between them, however many visits there
are. A variance from what is left would be too small by as much.
"""

from __future__ import annotations

import numpy as np

from pyknock.conditional.adjustment import Adjustment, Ridge
from pyknock.families.clustered import ClusteredWorking, Members
from pyknock.families.working import Working

_MAX_LEVERAGE = 0.75  # A judgement: a cluster that is fitted more closely than this says nothing of its variance.


class ClusterAdjustment(Adjustment):
    """Divides each cluster's mean residual by the root of 1 - its leverage, after Bell and McCaffrey (2002)."""

    def __init__(
        self, working: Working, fitted: np.ndarray, groups: np.ndarray, ridge: Ridge, members: Members
    ) -> None:
        super().__init__(working, fitted, groups, ridge)
        self.members = members
        # How far each row's residual moves with its cluster. Cox's full curvature would give 0, so take its diagonal.
        correlated = isinstance(working, ClusteredWorking)
        self.row_weights = working.weigh(np.ones(len(working.weights))) if correlated else working.weights
        # The regression of each cluster's indicator on the controls.
        self.cross = members.sums(working.weigh(self.controls)).T
        self.cluster_slopes = self.cross @ self.inverse

    def apply(self, instruments: np.ndarray, group: int) -> tuple[np.ndarray, np.ndarray, float]:
        adjusted, residual, dof = super().apply(instruments, group)
        slopes = self.part([group]).removed_from(self.cluster_slopes)
        weights = self.members.sums(self.row_weights) + 1e-12
        leverage = (np.sum(slopes * self.cross, axis=1) + slopes**2 @ self.penalties) / weights
        # The degrees of freedom already give back the leverage of an average row.
        kept = np.clip((1 - leverage) * len(residual) / max(dof, 1), 1 - _MAX_LEVERAGE, 1)
        lost = self.members.sums(residual) / weights * (kept**-0.5 - 1)
        return adjusted, residual + self.members.spread(lost) * self.row_weights, dof
