"""The lasso on a few functions of each variable and of its knockoff."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from pyknock._arrays import columns_of
from pyknock._random import Seed
from pyknock.data import Column, Table, read_pair
from pyknock.data.containers import unchanged
from pyknock.data.features import legendre, rank_knots
from pyknock.data.groups import read_groups
from pyknock.data.response import observed_rows
from pyknock.statistics.augmented import ColumnRoles
from pyknock.statistics.lasso import lasso_coefdiff

_FEW_VALUES = 4


def lasso_additive(
    X: Any,
    Xk: Any,
    y: Any,
    family: str = "auto",
    random_state: Seed = None,
    *,
    n_folds: int = 5,
    **roles: Unpack[ColumnRoles],
) -> np.ndarray:
    """As `lasso_coefdiff`, with each number expanded into curves. It finds effects that are not straight lines.

    A variable enters as itself, its rank, a parabola of its rank and its distance from the mean. One with up to
    four values enters as itself and an indicator of each. W adds up their absolute coefficients.
    The arguments are those of `lasso_coefdiff`.
    """
    table, knockoffs = read_pair(X, Xk, roles.pop("column_types", None))
    groups = read_groups(roles.pop("groups", None), table.labels)[0]
    observed_rows(y, table)
    pairs = zip(table.columns, columns_of(table.values), columns_of(knockoffs.values), strict=True)
    blocks = [_curves(np.array([x, xk]), column) for column, x, xk in pairs]
    owner = np.repeat(np.arange(len(blocks)), [len(block) for block in blocks])
    columns = [replace(table.columns[j], name=str(k)) for k, j in enumerate(owner)]
    first, second = (_as_table(columns, side.T) for side in np.concatenate(blocks).transpose(1, 0, 2))
    roles["groups"] = groups[owner]
    return lasso_coefdiff(first, second, y, family, random_state, n_folds=n_folds, **roles)


def _curves(pair: np.ndarray, column: Column) -> np.ndarray:
    """Functions x 2 x rows. They are set by the values of both sides together, so that a swap changes nothing."""
    distinct, counts = np.unique(pair[~np.isnan(pair)], return_counts=True)
    if column.kind == "categorical" or len(distinct) <= 2:
        return pair[None]
    if len(distinct) <= _FEW_VALUES:
        return np.array([pair, *(np.where(np.isnan(pair), np.nan, pair == value) for value in distinct)])
    mean = np.average(distinct, weights=counts)
    sd = np.sqrt(np.average((distinct - mean) ** 2, weights=counts))
    ranks = np.interp(pair, *rank_knots(distinct, counts))
    return np.array([pair, *legendre(ranks, (1, 2)), np.minimum(np.abs(pair - mean), 3 * sd)])


def _as_table(columns: list[Column], values: np.ndarray) -> Table:
    return Table(values, columns, False, values[:0], list(range(len(columns))), unchanged)
