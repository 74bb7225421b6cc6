"""Which columns of a group the likelihood counts in training.

A latent that is paid for the dependence inside a group learns the group, and the group's knockoffs then copy it. So
each row is scored on one column of each group, chosen at random. The repair models the dependence inside.
"""

from __future__ import annotations

import numpy as np


class GroupMembers:
    """From the group and the column of each modelled feature. Other features, up to ``n_features``, are covariates."""

    def __init__(self, groups: np.ndarray, columns: np.ndarray, n_features: int) -> None:
        self.n_features = n_features
        self.groups = []
        for group in np.flatnonzero(np.bincount(groups[groups >= 0]) > 1):
            features = np.flatnonzero(groups == group)
            member = np.unique(columns[features], return_inverse=True)[1]
            if member.any():
                self.groups.append((features, member))

    def one_of_each(self, n: int, rng: np.random.Generator) -> np.ndarray | None:
        """Rows x features of 1 for an entry that is scored, or ``None`` if no group has several columns."""
        if not self.groups:
            return None
        scored = np.ones((n, self.n_features), np.float32)
        for features, member in self.groups:
            scored[:, features] = member == rng.integers(member.max() + 1, size=(n, 1))
        return scored
