"""Fixed-X knockoffs (Barber and Candes, 2015): exact for any design when y is linear with Gaussian noise."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import linalg

from pyknock._checks import check_choice, known_arguments
from pyknock._random import Seed, stream
from pyknock.data import ColumnTypes
from pyknock.generators.numeric import NumericGenerator
from pyknock.generators.second_order.law import KnockoffLaw, knockoff_law
from pyknock.generators.second_order.s_matrix import S_METHODS


class FixedXKnockoffs(NumericGenerator):
    """Knockoffs whose inner products with X match exactly, in a model with an intercept.

    With X centred and G = X'X: Xk'Xk = G, X'Xk = G - diag(s), and Xk has the column means of X. That takes
    2p + 1 rows. With fewer, `select` adds rows by `augment`. The guarantee covers ``lasso_lambdasmax`` and
    ``lasso_lambdadiff``, which see the data through these inner products alone.

    Args:
        method: The weights: ``"mvr"``, ``"sdp"`` or ``"equi"``.
        column_types: Only checked: categorical columns are refused.
        random_state: The seed of draws that are not given their own.

    Attributes:
        s_: The weights, on the scale of G.
    """

    method: str

    @known_arguments
    def __init__(self, *, method: str = "mvr", column_types: ColumnTypes = None, random_state: Seed = None) -> None:
        self._keep_arguments(locals())

    @staticmethod
    def augment(X: Any, y: Any, random_state: Seed = None) -> tuple[np.ndarray, np.ndarray]:
        """Return numeric ``X`` and ``y`` with 2p + 1 rows, or unchanged if they have as many.

        New rows sit at the mean of X, and their outcomes are noise with the variance that least squares leaves.
        That variance is estimated, so the guarantee becomes approximate. Knockoffs still depend on X alone.

        Args:
            X: A numeric table with more than p + 1 rows.
            y: A Gaussian outcome.
            random_state: The seed of the noise.
        """
        X, y = np.asarray(X, dtype=float), np.asarray(y, dtype=float)
        if X.ndim != 2 or y.shape != X.shape[:1] or not (np.isfinite(X).all() and np.isfinite(y).all()):
            raise ValueError("Fixed-X knockoffs need a numeric matrix X and a vector y, without missing values.")
        n, p = X.shape
        _refuse_wide(n, p)
        if n > 2 * p:
            return X, y
        basis = linalg.orth((X - X.mean(axis=0)) / np.where(X.std(axis=0) > 0, X.std(axis=0), 1))
        residual = y - y.mean() - basis @ (basis.T @ y)
        sigma = np.sqrt(residual @ residual / (n - 1 - basis.shape[1]))
        noise = sigma * stream(random_state, "augment").standard_normal(2 * p + 2 - n)
        # Centring the new rows on the mean of y uses up one direction of its noise; the last draw puts it back.
        rows = np.tile(np.where(np.ptp(X, axis=0) > 0, X.mean(axis=0), X[0]), (len(noise) - 1, 1))
        return np.vstack([X, rows]), np.r_[y + noise[-1] / np.sqrt(n), y.mean() + noise[:-1]]

    def _fit_numbers(self, values: np.ndarray, groups: np.ndarray, names: list[str], rng: np.random.Generator) -> None:
        check_choice("method", self.method, S_METHODS)
        _refuse_wide(*values.shape)
        self._gram = _gram(values)
        self._law = knockoff_law(self._gram, self.method, groups)
        self.s_ = self._law.s

    def _row_chunks(self, n: int, rng: np.random.Generator) -> list[np.ndarray]:
        return [np.arange(n)]

    def _draw_numbers(self, values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        n, p = values.shape
        if n <= 2 * p:
            raise ValueError(
                f"Fixed-X knockoffs of {p} columns need {2 * p + 1} rows, but X has {n}. `select` adds the missing "
                "rows for you; to do it yourself, call `X, y = FixedXKnockoffs.augment(X, y)` first."
            )
        gram, law = _gram(values), self._law
        if not np.array_equal(gram, self._gram):  # Other rows are another design, with weights of their own.
            if np.diag(gram).min() <= 0:
                raise ValueError("A column is constant in these rows. Fit `FixedXKnockoffs` on them afresh.")
            law = knockoff_law(gram, self.method, self.groups_[self.varying_])
        mean = values.mean(axis=0)
        basis = np.column_stack([np.ones(n), values - mean, rng.standard_normal((n, p))])
        return mean + law.draw(values - mean, linalg.qr(basis, mode="economic")[0][:, p + 1 :])

    def _state(self) -> dict[str, Any]:
        return {"varying": self.varying_, "gram": self._gram, "law": vars(self._law)}

    def _restore(self, state: dict[str, Any]) -> None:
        self.varying_, self._gram, self._law = state["varying"], state["gram"], KnockoffLaw(**state["law"])
        self.s_ = self._law.s


def _gram(values: np.ndarray) -> np.ndarray:
    centred = values - values.mean(axis=0)
    return centred.T @ centred


def _refuse_wide(n: int, p: int) -> None:
    if n <= p + 1:
        raise ValueError(
            f"Fixed-X knockoffs need more rows than columns and the intercept (n > p + 1), but X has {n} rows and "
            f"{p} columns. Use a model-X generator such as 'vae'."
        )
