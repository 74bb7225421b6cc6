"""What a user would do in place of our test: each gives a p-value for every column of a complete table."""

from __future__ import annotations

from typing import ClassVar, Self

import numpy as np
from scipy import linalg, stats
from sklearn.linear_model import Lasso, LassoCV

from pyknock.data import Table
from pyknock.data.features import stack_features, standardise


def design_matrix(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """Rows x standardised terms, with a factor's first level as its reference, and each term's column."""
    (features,), column = stack_features(table)
    reference = (np.bincount(column)[column] > 1) & (np.diff(column, prepend=-1) > 0)
    return standardise(features[~reference]).T, column[~reference]


def wald(slopes: np.ndarray, covariance: np.ndarray, column: np.ndarray, dof: float = 1e9) -> np.ndarray:
    """An F test of each column's slopes."""
    pvalues = []
    for own in column == np.arange(column.max() + 1)[:, None]:
        statistic = slopes[own] @ linalg.pinvh(covariance[np.ix_(own, own)]) @ slopes[own]
        pvalues.append(stats.f.sf(statistic / own.sum(), own.sum(), dof))
    return np.nan_to_num(pvalues, nan=1.0)


def regression(table: Table, y: np.ndarray, seed: int) -> np.ndarray:
    """One linear model, with an F test per variable."""
    Z, column = design_matrix(table)
    inverse, dof = linalg.pinvh(Z.T @ Z), len(y) - Z.shape[1] - 1
    slopes = inverse @ (Z.T @ y)
    return wald(slopes, inverse * np.sum((y - y.mean() - Z @ slopes) ** 2) / dof, column, dof)


def dcrt(table: Table, y: np.ndarray, seed: int) -> np.ndarray:
    """hidimstat's distilled test with the lasso, unscreened. A factor gets Bonferroni's rule over its levels.

    The penalty for y is cross-validated once, on all columns.
    """
    from hidimstat import D0CRT

    Z, column = design_matrix(table)
    penalty = LassoCV(alphas=30, eps=0.01, cv=5).fit(Z, stats.zscore(y)).alpha_ * y.std()
    test = D0CRT(
        Lasso(penalty, precompute=True),
        lasso_screening=None,
        model_distillation_x=_RememberedLasso(alphas=10, cv=3),
        screening_threshold=None,
        random_state=seed,
    )
    test.fit_importance(Z, y)
    least = np.ones(column.max() + 1)
    np.minimum.at(least, column, np.nan_to_num(test.pvalues_, nan=1.0))
    return np.minimum(least * np.bincount(column), 1)


class _RememberedLasso(LassoCV):
    """A column's regression on the others is the same for every outcome, so it is fitted once."""

    fits: ClassVar[dict[bytes, dict[str, object]]] = {}

    def fit(self, X: np.ndarray, y: np.ndarray, sample_weight: None = None) -> Self:
        key = y.tobytes() + X[0].tobytes()
        if key not in self.fits:
            if len(self.fits) > 1000:
                self.fits.clear()
            self.fits[key] = dict(vars(super().fit(X, y)))
        vars(self).update(self.fits[key])
        return self


_R_FITS = """function(Z, y, kind, id, time) {
  fit <- suppressMessages(suppressWarnings(switch(kind,
    cox = survival::coxph(survival::Surv(y[, 1], y[, 2]) ~ Z),
    poisson = glm(y ~ Z, family = quasipoisson),
    gee = geepack::geeglm(y ~ Z, id = id, corstr = "exchangeable"),
    mixed = if (any(time != 0)) lme4::lmer(y ~ Z + (time || id)) else lme4::lmer(y ~ Z + (1 | id))
  )))
  slopes <- if (kind == "mixed") lme4::fixef(fit) else coef(fit)
  kept <- tail(seq_along(slopes), ncol(Z))
  c(slopes[kept], as.matrix(vcov(fit))[kept, kept])
}"""


def r_regression(table: Table, y: np.ndarray, family: str) -> np.ndarray:
    """Wald tests from R's coxph, or from its quasi-Poisson glm."""
    return r_repeated(table, y, np.zeros(len(y)), None, family)


def r_repeated(table: Table, y: np.ndarray, patient: np.ndarray, time: np.ndarray | None, kind: str) -> np.ndarray:
    """Wald tests from an exchangeable GEE, or from a mixed model that is told which slope is random."""
    from pyknock.interop import session

    Z, column = design_matrix(table)
    Z_r, y_r, *rest = (session.to_r(1.0 * each) for each in (Z, y, patient, 0 * patient if time is None else time))
    found = np.nan_to_num(session.to_numbers(session.evaluate(_R_FITS)(Z_r, y_r, kind, *rest)))
    return wald(found[: len(column)], found[len(column) :].reshape(len(column), -1), column)
