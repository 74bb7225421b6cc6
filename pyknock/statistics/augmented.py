"""What every statistic shares: validation, the numeric design, and the random swap."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, TypedDict

import numpy as np

from pyknock._checks import check_known
from pyknock._random import Seed, stream
from pyknock.data import ColumnTypes, Response, read_pair
from pyknock.data.features import covariate_features, feature_blocks, feature_columns, standardise, varies
from pyknock.data.groups import read_groups
from pyknock.data.response import observed_rows
from pyknock.families import NUMBERS
from pyknock.families.reading import family_of, read_response

_COMPACT_ENTRIES = 2**23


class ColumnRoles(TypedDict, total=False):
    """Keyword arguments that every statistic takes.

    ``column_types`` declares numeric columns categorical. With ``groups``, whole groups are swapped and there is
    one W per group, in order of first appearance. ``covariates`` is a table to adjust for.
    """

    column_types: ColumnTypes
    groups: Any
    covariates: Any


@dataclass(frozen=True)
class AugmentedDesign:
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

    def for_learner(self) -> AugmentedDesign:
        """For a learner of numbers or classes: any other outcome becomes the numbers that stand for it."""
        numbers = family_of(self.response).for_learner()
        return self if numbers is None else replace(self, response=Response(numbers, NUMBERS))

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
    compact: bool = False,
    **unknown: Any,
) -> AugmentedDesign:
    """Build the design. With ``compact``, the features of a large table are kept in single precision.

    Each pair is put in an order that depends on its values alone, and then swapped by a coin. A learner thus
    sees the same matrix whichever side was the original, so the flip-sign property holds exactly, whatever the
    learner does with ties.
    """
    check_known(unknown, (), "The statistic", ["family", "random_state", "n_folds", *ColumnRoles.__annotations__])
    table, knockoffs = read_pair(X, Xk, column_types)
    observed_rows(y, table)
    response = read_response(y, family)
    group, labels = read_groups(groups, table.labels)
    rng = stream(random_state, "statistic")
    column = feature_columns(table, knockoffs)
    adjusted = standardise(covariate_features(covariates, len(table.values)))
    shape = 2 * len(column) + len(adjusted), len(table.values)
    features = np.empty(shape, np.float32 if compact and shape[0] * shape[1] > _COMPACT_ENTRIES else float)
    features[2 * len(column) :] = adjusted

    owner, sides = group[column], features[: 2 * len(column)].reshape(2, len(column), -1)
    order, coin = np.zeros(len(labels)), rng.choice([-1.0, 1.0], size=len(labels))
    for span, pairs in feature_blocks(table, knockoffs):
        owners = owner[span]
        for j in np.flatnonzero(varies(pairs).any(axis=0)):
            if order[owners[j]] == 0:
                first = np.argmax(pairs[0, j] != pairs[1, j])
                order[owners[j]] = np.sign(pairs[1, j, first] - pairs[0, j, first])
        # Until a group has an order, its two sides are alike and need no swap.
        swapped = (order * coin)[owners] < 0
        for side, values in enumerate(pairs):
            sides[side ^ swapped, np.arange(span.start, span.stop)] = standardise(values)
    return AugmentedDesign(features, owner, order * coin, response, rng)
