import importlib
from functools import partial

import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.linear_model import Lasso, LogisticRegression, Ridge, lars_path
from sklearn.neighbors import KNeighborsRegressor

from pyknock.data.features import standardise
from pyknock.datasets import make_design
from pyknock.families.reading import read_response
from pyknock.statistics import (
    STATISTICS,
    augmented,
    from_estimator,
    lasso_coefdiff,
    lasso_lambdadiff,
    lasso_lambdasmax,
)
from pyknock.statistics.solvers import path
from pyknock.statistics.solvers.homotopy import first_entries

FAMILIES = ["gaussian", "binomial", "multinomial"]
ALL = {**STATISTICS, "random_forest": partial(STATISTICS["random_forest"], n_estimators=20)}


def outcome(signal, family, seed=0):
    y = signal + np.random.default_rng(seed).standard_normal(len(signal))
    return {"gaussian": y, "binomial": y > 0, "multinomial": np.array(list("abc"))[np.digitize(y, [-1, 1])]}[family]


@pytest.fixture(scope="module")
def mixed():
    design = make_design("mixed", 250, 12, random_state=0)
    return design.X, design.exact, 1.5 * design.X.normal0.to_numpy() + 3.0 * (design.X.type4 == "b").to_numpy() - 1


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("name", ALL)
def test_swapping_a_pair_flips_its_sign_and_no_other(name, family, mixed):
    X, Xk, signal = mixed
    y, swapped = outcome(signal, family), ["normal0", "type4", "dose5"]
    W = ALL[name](X, Xk, y, random_state=3)
    again = ALL[name](X.assign(**Xk[swapped]), Xk.assign(**X[swapped]), y, random_state=3)
    np.testing.assert_array_equal(again, np.where(X.columns.isin(swapped), -W, W))
    assert W.shape == (12,)  # One W for the categorical too.
    assert set(np.argsort(-W)[:2]) == {0, 4}


@pytest.mark.parametrize("name", ALL)
def test_swapping_a_group_flips_its_sign(name, linear):
    X, Xk, y, _ = linear
    groups, swap = np.arange(30) // 3, np.arange(30) < 3
    W = ALL[name](X, Xk, y, random_state=0, groups=groups)
    again = ALL[name](np.where(swap, Xk, X), np.where(swap, X, Xk), y, random_state=0, groups=groups)
    np.testing.assert_array_equal(again, W * np.r_[-1, np.ones(9)])
    assert W[0] != 0


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("name", ALL)
def test_constant_duplicated_and_copied_columns(name, family, linear):
    X, Xk, _, _ = linear
    X, Xk = X[:, :8].copy(), Xk[:, :8].copy()
    X[:, 1] = Xk[:, 1] = 0.1
    Xk[:, 2], X[:, 3], Xk[:, 5] = 0, X[:, 4], X[:, 5]
    W = ALL[name](X, Xk, outcome(2 * X[:, 0] + X[:, 4] + X[:, 5], family), random_state=0)
    assert np.isfinite(W).all()
    assert W[1] == W[5] == 0 < W[0]


def test_a_tie_favours_neither_side(linear):
    """Coordinate descent gives the weight to the first of two equivalent columns; the random swap evens that out."""
    X, Xk, y, truth = linear
    Xk = Xk.copy()
    Xk[:, truth] = X[:, truth] + 1
    signs = np.sign([lasso_coefdiff(X, Xk, y, random_state=seed)[truth] for seed in range(20)])
    assert abs(signs.mean()) < 0.2


def test_entries_in_an_orthogonal_design_are_the_inner_products():
    rng = np.random.default_rng(0)
    Q = np.linalg.qr(np.c_[np.ones(50), rng.standard_normal((50, 10))])[0][:, 1:] * np.sqrt(50)
    products = np.array([5, -1, 3, 0.5, 2, 1, -4, 2.5, 0.25, 6])
    y = Q @ products + 7
    np.testing.assert_allclose(lasso_lambdasmax(Q[:, :5], Q[:, 5:], y, random_state=0), [5, -4, 3, 0.5, -6])
    np.testing.assert_allclose(lasso_lambdadiff(Q[:, :5], Q[:, 5:], y, random_state=0), [4, -3, 0.5, 0.25, -4])


@pytest.mark.parametrize(("n", "p"), [(200, 30), (60, 50), (30, 100)])
def test_entries_match_least_angle_regression(n, p):
    features = standardise(make_design("ar1", n, 2 * p, random_state=0).X.T.copy())
    y = outcome(features[:6].sum(axis=0), "gaussian")
    knots, _, path = lars_path(features.T, y - y.mean(), method="lasso", alpha_min=1e-3, max_iter=5000)
    expected = np.where(path.any(axis=1), knots[(path != 0).argmax(axis=1) - 1], 0)
    np.testing.assert_allclose(first_entries(features, y - y.mean(), 1e-3), expected, atol=1e-9)


def test_coordinate_descent_matches_scikit_learn(linear):
    features = standardise(linear[0].T.copy())
    y = linear[2] / linear[2].std()
    fit = path.RowPath(features, 0, read_response(y), np.ones(300, bool), 1e-9)
    fit.move_to(0.03)
    np.testing.assert_allclose(fit.beta[0], Lasso(0.03, tol=1e-10).fit(features.T, y).coef_, atol=1e-5)


@pytest.mark.parametrize("n_folds", [2, 7])
@pytest.mark.parametrize("adjusted", [False, True])
def test_inner_products_give_what_rows_give(adjusted, n_folds, mixed, monkeypatch):
    X, Xk, signal = mixed
    options = {"random_state": 0, "n_folds": n_folds, "covariates": X[["normal0"]] ** 3 if adjusted else None}
    monkeypatch.setattr(path, "_row_paths", None)
    W = lasso_coefdiff(X, Xk, outcome(signal, "gaussian"), **options)
    monkeypatch.undo()
    monkeypatch.setattr(path, "_MAX_GRAM_ENTRIES", 0)
    np.testing.assert_allclose(W, lasso_coefdiff(X, Xk, outcome(signal, "gaussian"), **options), atol=1e-9)


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_the_compact_form_of_large_tables_keeps_values_and_flips(family, linear, monkeypatch):
    X, Xk, y = linear[0] + 1e9, linear[1] + 1e9, outcome(linear[2], family)
    groups, swap = np.arange(30) % 10, np.arange(30) % 10 < 4
    expected = lasso_coefdiff(X, Xk, y, random_state=0, groups=groups)
    monkeypatch.setattr(augmented, "_COMPACT_ENTRIES", 0)
    monkeypatch.setattr("pyknock.data.features._BLOCK_ENTRIES", 0)
    W = lasso_coefdiff(X, Xk, y, random_state=0, groups=groups)
    assert 0 < np.abs(W - expected).max() < 1e-4
    again = lasso_coefdiff(np.where(swap, Xk, X), np.where(swap, X, Xk), y, random_state=0, groups=groups)
    np.testing.assert_array_equal(again, np.where(swap[:10], -W, W))


GLMNET_ENTRIES = """function(X, Xk, y, family) {
  Z <- cbind(X, Xk)
  top <- glmnet::glmnet(Z, y, family = family)$lambda[1]
  glmnet::glmnet.control(fdev = 0)
  on.exit(glmnet::glmnet.control(factory = TRUE))
  fit <- glmnet::glmnet(Z, y, family = family, lambda = top * 0.995^(-1:1000), thresh = 1e-11)
  inside <- if (is.list(fit$beta)) Reduce(`|`, lapply(fit$beta, `!=`, 0)) else fit$beta != 0
  entry <- apply(as.matrix(inside), 1, function(row) c(fit$lambda[row], 0)[1])
  entry[seq_len(ncol(X))] - entry[-seq_len(ncol(X))]
}"""


@pytest.mark.needs_r("glmnet")
@pytest.mark.parametrize("family", FAMILIES)
def test_entries_match_glmnet(family, linear):
    from pyknock.interop import r

    X, Xk = linear[0][:, :10], linear[1][:, :10]
    y = outcome(X[:, :4] @ [1, -0.7, 0.5, 0.3], family)
    expected = r.statistic(GLMNET_ENTRIES, family=family)(X, Xk, y)
    np.testing.assert_allclose(lasso_lambdadiff(X, Xk, y, random_state=0), expected, atol=0.01 * expected.max())


@pytest.mark.needs_r("knockoff")
@pytest.mark.filterwarnings("ignore:R warning")
@pytest.mark.parametrize("family", FAMILIES)
def test_coefficient_difference_agrees_with_r(family, linear):
    from pyknock.interop import r

    X, Xk = linear[0][:, :10], linear[1][:, :10]
    y = outcome(X[:, :4] @ [1.5, -1, 1, 0.5], family)
    expected = r.statistic("stat.glmnet_coefdiff", family=family, cores=1)(X, Xk, y, random_state=0)
    np.testing.assert_allclose(lasso_coefdiff(X, Xk, y, random_state=0), expected, atol=0.12 * expected.max())


@pytest.mark.parametrize("name", ALL)
def test_units_do_not_matter(name, linear):
    X, Xk, y, _ = linear
    scales = np.geomspace(1e-12, 1e12, 30)
    W, rescaled = ALL[name](X, Xk, y, random_state=0), ALL[name](X * scales, Xk * scales, 1e-9 * y, random_state=0)
    np.testing.assert_allclose(rescaled / rescaled.max(), W / W.max(), atol=0.05 if "forest" in name else 1e-4)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("statistic", [lasso_coefdiff, lasso_lambdasmax])
def test_covariates_take_away_what_they_explain(statistic, family, linear):
    X, Xk, _, _ = linear
    age = X[:, 0] + 0.3 * np.random.default_rng(5).standard_normal(300)
    y = outcome(2 * age + X[:, 9], family)
    assert statistic(X, Xk, y, random_state=0).argmax() == 0
    W = statistic(X, Xk, y, random_state=0, covariates=pd.DataFrame({"age": age}))
    assert abs(W[0]) < 0.3 * W[9]


@pytest.mark.parametrize(
    ("estimator", "importance"),
    [(Ridge(), "auto"), (LogisticRegression(), "coefficients"), (ExtraTreesRegressor(20), "importances"),
     (KNeighborsRegressor(), "auto"), (LogisticRegression(), "permutation")],
)  # fmt: skip
def test_any_estimator_is_a_statistic(estimator, importance, linear):
    X, Xk = linear[0][:, :4], linear[1][:, :4]
    y, statistic = outcome(3 * X[:, 2], "binomial"), from_estimator(estimator, importance)
    W = statistic(X, Xk, y, random_state=0)
    assert W.argmax() == 2
    np.testing.assert_array_equal(statistic(Xk, X, y, random_state=0), -W)
    assert not hasattr(estimator, "n_features_in_")


def test_the_additive_lasso_sees_a_curve_that_the_lasso_misses(linear):
    X, Xk, _, _ = linear
    y = outcome(2 * np.abs(X[:, 5]), "gaussian")
    plain, additive = (STATISTICS[name](X, Xk, y, random_state=0) for name in ("lasso_coefdiff", "lasso_additive"))
    assert additive[5] > 0.8 > 0.3 > max(np.abs(plain).max(), np.delete(additive, 5).max())


@pytest.mark.filterwarnings("ignore:The knockoffs")
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_glmnet_in_python_gives_our_w(family, linear):
    """The example of docs/selection.md."""
    glmnet = pytest.importorskip("glmnet")
    X, Xk, y, truth = linear
    y, kind = (y, glmnet.ElasticNet) if family == "gaussian" else (1 * (y > 0), glmnet.LogitNet)
    theirs = from_estimator(kind(n_splits=5, cut_point=0, scoring=None if family == "gaussian" else "log_loss"))
    W = lasso_coefdiff(X, Xk, y, random_state=0)
    np.testing.assert_allclose(theirs(X, Xk, y, random_state=0), W, atol=0.2 * W.max())
    assert np.median(W[truth]) > 0.4 * W.max()


@pytest.mark.parametrize(
    ("cap", "statistic", "family"),
    [("descent.solve", lasso_coefdiff, "binomial"), ("gram.solve", lasso_coefdiff, "gaussian"),
     ("descent.solve", lasso_lambdasmax, "binomial"), ("homotopy._KNOTS_PER_FEATURE", lasso_lambdasmax, "gaussian"),
     ("newton._MAX_STEPS", lasso_coefdiff, "poisson")],
)  # fmt: skip
def test_a_solver_at_its_cap_warns(cap, statistic, family, linear, monkeypatch):
    module, name = cap.split(".")
    solver = importlib.import_module(f"pyknock.statistics.solvers.{module}")
    if name == "solve":  # Compiled code keeps its constants, so the plain function is run.
        monkeypatch.setattr(solver, "solve", solver.solve.py_func)
        name = "MAX_ROUNDS"
    monkeypatch.setattr(solver, name, 0)
    with pytest.warns(UserWarning, match="reached its cap"):
        statistic(linear[0], linear[1], 1 * (linear[2] > 0), family, 0)


def test_mismatched_knockoffs_are_refused(linear):
    X, Xk, y, _ = linear
    with pytest.raises(ValueError, match="shape"):
        lasso_coefdiff(X, Xk[:, 1:], y)
    Xk[0, 4] = np.nan
    with pytest.raises(ValueError, match="different rows of column 'x4'"):
        lasso_coefdiff(X, Xk, y)
