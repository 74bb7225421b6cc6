"""Statistics written for numeric matrices, such as R's, on any table."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyknock._checks import warn
from pyknock._random import Seed, small_seed, stream
from pyknock.data import ColumnTypes, read_pair
from pyknock.data.features import covariate_features, stack_features, varies
from pyknock.data.groups import read_groups
from pyknock.data.response import observed_rows


@dataclass(frozen=True)
class MatrixStatistic:
    """Wrap ``function(X, Xk, y, seed)``, which wants two numeric matrices without gaps or constant columns.

    A categorical variable becomes indicators, and its W, like a group's, is the sum of theirs. A pair in which
    either side is constant is left out with W = 0, which treats both sides alike. Each covariate is passed as
    its own knockoff, and its W is dropped. ``y`` is passed on as it is, and so is ``family``, by keyword, if the
    function ``takes_family``. One that is not ``portable`` cannot be sent to another process.
    """

    function: Callable[..., Any]
    name: str
    takes_family: bool = False
    portable: bool = True

    def __call__(
        self,
        X: Any,
        Xk: Any,
        y: Any,
        random_state: Seed = None,
        *,
        family: str = "auto",
        column_types: ColumnTypes = None,
        groups: Any = None,
        covariates: Any = None,
    ) -> np.ndarray:
        table, knockoffs = read_pair(X, Xk, column_types)
        observed_rows(y, table)
        group, labels = read_groups(groups, table.labels)
        pairs, column = stack_features(table, knockoffs)
        usable = varies(pairs).all(axis=0)
        if not usable.any():
            return np.zeros(len(labels))
        extra = covariate_features(covariates, pairs.shape[2])
        first, second = (np.concatenate([side[usable], extra[varies(extra)]]).T for side in pairs)
        seed = small_seed(stream(random_state, "statistic"))
        if family != "auto" and not self.takes_family:
            warn(f"The statistic {self.name} has no argument `family`, so {family!r} was only used to check y.")
        options = {"family": family} if family != "auto" and self.takes_family else {}
        W = check_statistic(self.function(first, second, y, seed, **options), first.shape[1], self.name)
        W = np.where((first == second).all(axis=0), 0.0, W)
        return np.bincount(group[column[usable]], W[: usable.sum()], minlength=len(labels))


def check_statistic(W: Any, count: int, name: str) -> np.ndarray:
    """Validate what a user's statistic returned."""
    try:
        W = np.array(W, dtype=float).ravel()
    except (TypeError, ValueError):
        raise ValueError(f"The statistic {name} must return numbers, not a {type(W).__name__}.") from None
    if len(W) != count:
        raise ValueError(f"The statistic {name} must return {count} values, one per variable, but gave {len(W)}.")
    if not np.isfinite(W).all():
        raise ValueError(f"The statistic {name} returned missing or infinite values.")
    return W
