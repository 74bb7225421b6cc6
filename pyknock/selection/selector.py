"""`select` as a scikit-learn feature selector."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from pyknock._random import Seed
from pyknock.data import ColumnTypes
from pyknock.data.response import MIN_ROWS
from pyknock.selection.pipeline import select


class KnockoffSelector(SelectorMixin, BaseEstimator):
    """Keep the columns that `select` selects; the arguments are its own. Covariates given by column are kept too.

    Attributes:
        result_: The `SelectionResult`.
    """

    def __init__(
        self,
        fdr: float = 0.1,
        *,
        generator: Any = "vae",
        statistic: Any = "lasso_coefdiff",
        family: str = "auto",
        offset: int = 1,
        n_draws: int = 1,
        groups: Any = None,
        covariates: Any = None,
        exclude: Any = None,
        column_types: ColumnTypes = None,
        n_jobs: int | None = None,
        random_state: Seed = None,
    ) -> None:
        self.fdr, self.offset, self.n_draws = fdr, offset, n_draws
        self.generator, self.statistic, self.family = generator, statistic, family
        self.groups, self.covariates, self.exclude, self.column_types = groups, covariates, exclude, column_types
        self.n_jobs, self.random_state = n_jobs, random_state

    def fit(self, X: Any, y: Any) -> Self:
        if hasattr(X, "columns"):  # A frame keeps its factors.
            validate_data(self, X, y, skip_check_array=True)
        else:
            options = {"accept_sparse": "csr", "ensure_all_finite": "allow-nan", "ensure_min_samples": MIN_ROWS}
            X, y = validate_data(self, X, y, validate_separately=(options, _OUTCOME))
        self.result_ = select(X, y, **self.get_params(deep=False))
        return self

    def _get_support_mask(self) -> np.ndarray:
        check_is_fitted(self)
        problem = self.result_.problem
        mask = np.isin(problem.names, [problem.table.names[j] for j in problem.covariates])
        mask[self.result_.selected] = True
        return mask

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = tags.target_tags.required = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


_OUTCOME = {"ensure_2d": False, "dtype": None, "ensure_all_finite": False}
