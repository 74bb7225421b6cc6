"""Lasso statistics (Barber and Candes, 2015; Candes et al., 2018).

Penalties follow glmnet's convention: the loss is the mean negative log-likelihood, and features have variance 1.
Covariates are not penalised.
"""

from __future__ import annotations

from typing import Any, Unpack

import numpy as np

from pyknock._checks import check_count
from pyknock._random import Seed
from pyknock.statistics.augmented import AugmentedDesign, ColumnRoles, prepare
from pyknock.statistics.solvers.entries import entry_penalties
from pyknock.statistics.solvers.path import cross_validated_coefficients


def lasso_coefdiff(
    X: Any,
    Xk: Any,
    y: Any,
    family: str = "auto",
    random_state: Seed = None,
    *,
    n_folds: int = 5,
    **roles: Unpack[ColumnRoles],
) -> np.ndarray:
    """W = abs(coefficient of the variable) - abs(that of its knockoff), at the cross-validated penalty.

    The absolute coefficients of a categorical variable or a group, and of the classes of a multinomial outcome,
    are added up.

    Args:
        X: The table.
        Xk: Its knockoffs.
        y: The outcome.
        family: As in `select`.
        random_state: The seed of the swap and the folds.
        n_folds: The number of folds of the cross-validation.
        **roles: ``groups``, ``covariates`` and ``column_types``, as in `select`.
    """
    n_folds = check_count("n_folds", n_folds, 2)
    design = prepare(X, Xk, y, family, random_state, compact=True, **roles)
    first, second = design.pool(np.abs(cross_validated_coefficients(design, n_folds)).sum(axis=0))
    return design.unswap(first - second)


def lasso_lambdasmax(
    X: Any, Xk: Any, y: Any, family: str = "auto", random_state: Seed = None, **roles: Unpack[ColumnRoles]
) -> np.ndarray:
    """The paper's signed max lambda: W = max(Z, Zk) sign(Z - Zk).

    Z and Zk are the largest penalties at which the variable and its knockoff are in the lasso model.
    The arguments are those of `lasso_coefdiff`, without ``n_folds``.
    """
    design = prepare(X, Xk, y, family, random_state, **roles)
    first, second = _entries(design)
    return design.unswap(np.maximum(first, second) * np.sign(first - second))


def lasso_lambdadiff(
    X: Any, Xk: Any, y: Any, family: str = "auto", random_state: Seed = None, **roles: Unpack[ColumnRoles]
) -> np.ndarray:
    """W = Z - Zk, with Z and Zk as in `lasso_lambdasmax`, whose arguments it takes."""
    design = prepare(X, Xk, y, family, random_state, **roles)
    first, second = _entries(design)
    return design.unswap(first - second)


def _entries(design: AugmentedDesign) -> tuple[np.ndarray, np.ndarray]:
    return design.pool(entry_penalties(design), np.maximum)
