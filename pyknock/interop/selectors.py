"""`select`, `conditional_test` and `locate` as scikit-learn feature selectors."""

from __future__ import annotations

import inspect
from abc import abstractmethod
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from pyknock._random import Seed
from pyknock.conditional.procedure import conditional_test
from pyknock.data import ColumnTypes
from pyknock.data.response import MIN_ROWS
from pyknock.knockoff_filter.procedure import select
from pyknock.locating.procedure import locate

_TABLE = {"accept_sparse": "csr", "ensure_all_finite": "allow-nan", "ensure_min_samples": MIN_ROWS}
_OUTCOME = {"ensure_2d": False, "dtype": None, "ensure_all_finite": False}


class _Selector(SelectorMixin, BaseEstimator):
    def fit(self, X: Any, y: Any) -> Self:
        """Run the analysis on the table ``X`` and the outcome ``y``."""
        if hasattr(X, "columns"):  # A frame keeps its factors.
            validate_data(self, X, y, skip_check_array=True)
        else:
            X, y = validate_data(self, X, y, validate_separately=(_TABLE, _OUTCOME))
        self.result_ = self._analyse(X, y, **self.get_params(deep=False))
        return self

    @staticmethod
    @abstractmethod
    def _analyse(*data: Any, **options: Any) -> Any: ...

    def _keep_arguments(self, arguments: dict[str, Any]) -> None:
        for name in self._get_param_names():
            setattr(self, name, arguments[name])

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        """A selector that was pickled before an argument existed has its default."""
        parameters = inspect.signature(type(self)).parameters.values()
        defaults = {each.name: each.default for each in parameters if each.default is not each.empty}
        super().__setstate__({**defaults, **attributes})

    def _get_support_mask(self) -> np.ndarray:
        check_is_fitted(self)
        mask = self._covariate_mask()
        mask[self.result_.selected] = True
        return mask

    def _covariate_mask(self) -> np.ndarray:
        problem = self.result_.problem
        return np.isin(problem.names, [problem.table.names[j] for j in problem.adjusted])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = tags.target_tags.required = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


class KnockoffSelector(_Selector):
    """Keep the columns that `select` selects; the arguments are its own. Covariates given by column are kept too.

    Attributes:
        result_: The `SelectionResult`.
    """

    _analyse = staticmethod(select)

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
        strata: Any = None,
        exposure: Any = None,
        trials: Any = None,
        linear_offset: Any = None,
        clusters: Any = None,
        weights: Any = None,
        treatment: Any = None,
        n_jobs: int | None = None,
        random_state: Seed = None,
    ) -> None:
        self._keep_arguments(locals())


class ConditionalTestSelector(_Selector):
    """Keep the columns that `conditional_test` selects, and covariates given by column. The arguments are its own.

    Attributes:
        result_: The `ConditionalTestResult`.
    """

    _analyse = staticmethod(conditional_test)

    def __init__(
        self,
        fdr: float = 0.1,
        *,
        generator: Any = "vae",
        family: str = "auto",
        groups: Any = None,
        covariates: Any = None,
        exclude: Any = None,
        column_types: ColumnTypes = None,
        strata: Any = None,
        exposure: Any = None,
        trials: Any = None,
        linear_offset: Any = None,
        clusters: Any = None,
        weights: Any = None,
        treatment: Any = None,
        working_correlation: str = "exchangeable",
        n_jobs: int | None = None,
        random_state: Seed = None,
    ) -> None:
        self._keep_arguments(locals())

    @property
    def pvalues_(self) -> np.ndarray:
        """The p-value of each column, as scikit-learn's own univariate selectors have it."""
        return np.asarray(self.result_.pvalues)


class LocateSelector(_Selector):
    """Keep every member of the sets that `locate` finds, and covariates given by column. The arguments are its own.

    The FDR is that of the sets. Among the columns that are kept, many may only resemble a true variable.

    Attributes:
        result_: The `LocateResult`.
    """

    _analyse = staticmethod(locate)

    def __init__(
        self,
        fdr: float = 0.1,
        *,
        family: str = "auto",
        covariates: Any = None,
        exclude: Any = None,
        column_types: ColumnTypes = None,
        strata: Any = None,
        exposure: Any = None,
        trials: Any = None,
        linear_offset: Any = None,
        positions: Any = None,
        n_jobs: int | None = None,
        random_state: Seed = None,
    ) -> None:
        self._keep_arguments(locals())

    @property
    def sets_(self) -> list[np.ndarray]:
        """The sets, as indices of the columns of X, the surest first."""
        return list(self.result_.sets)

    @property
    def probabilities_(self) -> np.ndarray:
        """For each set, the probability that it holds a true variable."""
        return np.asarray(self.result_.probabilities)

    @property
    def inclusion_(self) -> np.ndarray:
        """For each column of X, the probability that it matters. It is NaN for a covariate or an excluded column."""
        return np.asarray(self.result_.inclusion)

    def _covariate_mask(self) -> np.ndarray:
        result = self.result_
        # Covariates that were given by their values are not in X, though they may be named like its columns.
        one_by_values = len(result.covariates) == 1 and np.size(self.covariates) >= result.n_rows
        return np.isin(result.columns, [] if one_by_values or np.ndim(self.covariates) == 2 else result.covariates)
