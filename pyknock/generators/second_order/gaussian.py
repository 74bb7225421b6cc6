"""Second-order knockoffs (Candes et al., 2018): exact for Gaussian rows with known covariance."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg
from sklearn.covariance import ledoit_wolf

from pyknock._checks import check_choice, check_flag, known_arguments, listing, warn
from pyknock._random import Seed
from pyknock.data import ColumnTypes
from pyknock.generators.numeric import NumericGenerator
from pyknock.generators.second_order.conditional_law import ConditionalLaw, systematic_noise
from pyknock.generators.second_order.law import KnockoffLaw, knockoff_law
from pyknock.generators.second_order.s_matrix import S_METHODS


class GaussianKnockoffs(NumericGenerator):
    """Knockoffs that match the mean and covariance of X, and nothing else: they are real numbers whatever X is.

    Args:
        method: The weights: ``"mvr"``, ``"sdp"`` or ``"equi"``.
        covariance: The covariance of the rows, which may be singular. By default it is estimated.
        mean: The mean of the rows. By default it is estimated.
        shrink: Whether to shrink the estimated correlations by Ledoit and Wolf's rule. By default that is done
            only with fewer than two rows per column, because shrinking weakens real correlations too.
        column_types: Only checked: categorical columns are refused.
        random_state: The seed of draws that are not given their own.

    Attributes:
        mean_: The mean that was used.
        covariance_: The covariance that was used.
        s_: The diagonal of S, where Cov(X, Xk) = covariance - S.
    """

    method: str
    covariance: Any
    mean: Any
    shrink: bool | None

    @known_arguments
    def __init__(
        self,
        *,
        method: str = "mvr",
        covariance: Any = None,
        mean: Any = None,
        shrink: bool | None = None,
        column_types: ColumnTypes = None,
        random_state: Seed = None,
    ) -> None:
        self._keep_arguments(locals())

    def _fit_numbers(self, values: np.ndarray, groups: np.ndarray, names: list[str], rng: np.random.Generator) -> None:
        check_choice("method", self.method, S_METHODS)
        check_flag("shrink", self.shrink is not None and self.shrink)
        n, p = values.shape
        self.mean_ = values.mean(axis=0) if self.mean is None else self._given("mean", 1, names)
        if self.covariance is not None:
            self.covariance_ = _checked(self._given("covariance", 2, names))
        elif n < 2 * p if self.shrink is None else self.shrink:
            scale = values.std(axis=0)
            self.covariance_ = ledoit_wolf(values / scale)[0] * np.outer(scale, scale)
        else:
            self.covariance_ = np.atleast_2d(np.cov(values, rowvar=False))
        self._law = knockoff_law(self.covariance_, self.method, groups)
        self.s_ = self._law.s
        if (tied := (self.s_ == 0) & (groups >= 0)).any():
            warn(
                f"The covariance is singular in {listing(np.array(names)[tied])}, so these columns are their own "
                "knockoffs and cannot be selected. Shrink the covariance, or judge them together with `groups`."
            )

    def _given(self, name: str, ndim: int, names: list[str]) -> np.ndarray:
        """The ``mean`` or ``covariance`` argument, for the columns that vary."""
        given, p = getattr(self, name), len(self.varying_)
        if isinstance(given, pd.Series | pd.DataFrame) and set(names) <= set(given.index):
            array = np.array(given.loc[names] if ndim == 1 else given.loc[names, names], dtype=float)
        elif np.shape(given) == (p,) * ndim:
            array = np.array(given, dtype=float)[np.ix_(*[self.varying_] * ndim)]
        else:
            raise ValueError(f"`{name}` has shape {np.shape(given)}, but X has {p} columns.")
        if not np.isfinite(array).all():
            raise ValueError(f"`{name}` has missing or infinite values.")
        return array

    def _draw_numbers(self, values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self.mean_ + self._law.draw(values - self.mean_, rng.standard_normal(values.shape))

    def _redraws(
        self, values: np.ndarray, groups: np.ndarray, count: int, rng: np.random.Generator
    ) -> Iterator[np.ndarray]:
        self._refuse_gaps(values, [column.name for column in self.columns_])
        scale = np.sqrt(np.diag(self.covariance_))
        correlation = self.covariance_ / np.outer(scale, scale) + 1e-6 * np.eye(len(scale))
        law = ConditionalLaw(linalg.inv(correlation), groups[self.varying_])
        mean = law.mean((values[:, self.varying_] - self.mean_) / scale)
        for noise in systematic_noise(mean.shape, count, rng):
            deviation = law.deviation(noise)
            for drawn in (mean + deviation, mean - deviation):
                table = values.copy()
                table[:, self.varying_] = self.mean_ + scale * drawn
                yield table

    def _state(self) -> dict[str, Any]:
        return {"varying": self.varying_, "mean": self.mean_, "covariance": self.covariance_, "law": vars(self._law)}

    def _restore(self, state: dict[str, Any]) -> None:
        self.varying_, self.mean_, self.covariance_ = state["varying"], state["mean"], state["covariance"]
        self._law = KnockoffLaw(**state["law"])
        self.s_ = self._law.s


def _checked(covariance: np.ndarray) -> np.ndarray:
    if np.diag(covariance).min() <= 0:
        raise ValueError("`covariance` must have a positive diagonal.")
    correlation = covariance / np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))
    if not np.allclose(correlation, correlation.T, atol=1e-6):
        raise ValueError("`covariance` must be symmetric.")
    if linalg.eigvalsh(correlation, subset_by_index=[0, 0])[0] < -1e-6:
        raise ValueError("`covariance` must be positive semidefinite, but it has a negative eigenvalue.")
    return (covariance + covariance.T) / 2
