"""What every statistic shares: validation, the numeric design, and the random swap."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, TypedDict

import numpy as np

from pyknock._random import Seed, stream
from pyknock.data import ColumnTypes, Response, read_pair, read_response
from pyknock.data.features import covariate_features, stack_features, standardise, varies
from pyknock.data.groups import read_groups
from pyknock.data.response import observed_rows


class Layout(TypedDict, total=False):
    """Keyword arguments that every statistic takes.

    ``column_types`` declares numeric columns categorical. With ``groups``, whole groups are swapped and there is
    one W per group, in order of first appearance. ``covariates`` is a table to adjust for.
    """

    column_types: ColumnTypes
    groups: Any
    covariates: Any


@dataclass(frozen=True)
class Contest:
    """Each variable and its knockoff in a random order, as standardised features.

    ``features`` has one row per feature: the first of every pair, the second of every pair, then the covariates.
    ``owner`` gives the variable (or group) of each pair. ``sign`` is +1 where the original comes first, -1 where
    the knockoff does, and 0 where there is nothing to compare.
    """

    features: np.ndarray
    owner: np.ndarray
    sign: np.ndarray
    response: Response
    rng: np.random.Generator

    @property
    def n_covariates(self) -> int:
        return len(self.features) - 2 * len(self.owner)

    def pool(self, importance: np.ndarray, how: np.ufunc = np.add) -> tuple[np.ndarray, np.ndarray]:
        """Combine the importances of features into one for each side of each variable."""
        sides = np.zeros((2, len(self.sign)))
        for side, half in zip(sides, importance[: 2 * len(self.owner)].reshape(2, -1), strict=True):
            how.at(side, self.owner, half)
        return sides[0], sides[1]

    def unswap(self, W: np.ndarray) -> np.ndarray:
        """Turn 'first against second' into 'original against knockoff'."""
        return W * self.sign + 0.0  # Adding zero turns -0.0 into 0.0.


def prepare(
    X: Any,
    Xk: Any,
    y: Any,
    family: str,
    random_state: Seed,
    column_types: ColumnTypes = None,
    groups: Any = None,
    covariates: Any = None,
) -> Contest:
    """Build the contest.

    Each pair is put in an order that depends on its values alone, and then swapped by a coin. A learner thus
    sees the same matrix whichever side was the original, so the flip-sign property holds exactly, whatever the
    learner does with ties.
    """
    table, knockoffs = read_pair(X, Xk, column_types)
    observed_rows(y, table)
    response = read_response(y, family)
    group, labels = read_groups(groups, table.names)
    rng = stream(random_state, "statistic")
    pairs, column = stack_features(table, knockoffs)
    owner = group[column]

    order = np.zeros(len(labels))
    for j in np.flatnonzero(varies(pairs).any(axis=0)):
        if order[owner[j]] == 0:
            first = np.argmax(pairs[0, j] != pairs[1, j])
            order[owner[j]] = np.sign(pairs[1, j, first] - pairs[0, j, first])
    sign = order * rng.choice([-1.0, 1.0], size=len(labels))
    for j in np.flatnonzero(sign[owner] < 0):
        pairs[:, j] = pairs[::-1, j].copy()

    features = pairs.reshape(-1, pairs.shape[2])
    if covariates is not None:
        features = np.concatenate([features, covariate_features(covariates, pairs.shape[2])])
    return Contest(standardise(features), owner, sign, response, rng)
