"""Boosting and the forest, against LightGBM's own objectives and scikit-learn's trees."""

import lightgbm
import numpy as np
import pytest
from sklearn.ensemble import RandomForestRegressor

import pyknock
from pyknock.statistics import boosting, lasso_additive, random_forest


@pytest.fixture(scope="module")
def tables():
    """Columns of 20 values, so that each value has a bin of its own."""
    X, Xk = np.random.default_rng(0).integers(20, size=(2, 1000, 6)) / 10 - 0.95
    return X, Xk, 1.5 * X[:, 0] + 2 * np.abs(X[:, 1]) + 2 * X[:, 2] * (X[:, 0] > 0) - 1


def difference(importance):
    return np.subtract(*np.split(importance / importance.sum(), 2))


@pytest.mark.parametrize(("family", "objective"), [("gaussian", "l2"), ("binomial", "binary")])
def test_boosting_is_lightgbm_with_the_objective_of_the_family(family, objective, tables):
    X, Xk, signal = tables
    y, curvature = signal + np.random.default_rng(1).logistic(size=1000), 1
    if family == "binomial":
        y = 1.0 * (y > 0)
        curvature = y.var()
    settings = {"objective": objective, "num_leaves": 6, "min_data_in_leaf": 2, "lambda_l2": 5 * curvature}
    model = lightgbm.train({**settings, "verbosity": -1, "num_threads": 1}, lightgbm.Dataset(np.hstack([X, Xk]), y), 30)
    W = boosting(X, Xk, y, n_estimators=30, random_state=0)
    np.testing.assert_allclose(W, difference(model.feature_importance("gain")), atol=1e-3)


@pytest.mark.parametrize(
    "options", [{}, {"max_features": 2, "max_leaf_nodes": 200}, {"min_samples_split": 400}, {"min_samples_leaf": 50}]
)
def test_the_forest_has_the_importances_of_scikit_learn(options, tables):
    X, Xk, signal = tables
    y = signal + 0.5 * np.random.default_rng(1).standard_normal(1000)
    # Its trees get all rows, of which about two thirds are distinct. It counts those, as ours does.
    defaults = {"max_leaf_nodes": 12, "min_samples_leaf": 2, "min_samples_split": 12}
    forest = RandomForestRegressor(300, random_state=0, **{**defaults, **options}).fit(np.hstack([X, Xk]), y)
    W = random_forest(X, Xk, y, n_estimators=300, random_state=0, **options)
    np.testing.assert_allclose(W, difference(forest.feature_importances_), atol=0.04)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "multinomial", "poisson", "cox"])
def test_boosting_sees_an_interaction_that_curves_miss(family, tables):
    X, Xk, _ = tables
    rng, eta = np.random.default_rng(2), 2 * X[:, 0] + 3 * X[:, 0] * X[:, 3]
    noisy = eta + rng.standard_normal(1000)
    y = {
        "gaussian": noisy,
        "binomial": noisy > 0,
        "multinomial": np.digitize(noisy, [-1, 1]),
        "poisson": rng.poisson(np.exp(eta / 2)),
        "cox": np.c_[rng.exponential(np.exp(-eta)), rng.uniform(size=1000) < 0.8],
    }[family]
    W = boosting(X, Xk, y, family, random_state=0)
    assert W[3] > 4 * np.abs(W[[1, 2, 4, 5]]).max()
    if family == "gaussian":
        additive = lasso_additive(X, Xk, y, random_state=0)
        assert additive[3] / additive[0] < 0.2 < W[3] / W[0]


@pytest.mark.filterwarnings("ignore:The `strata` differ")
@pytest.mark.parametrize("statistic", ["boosting", "random_forest"])
def test_trees_leave_out_what_exposure_and_strata_explain(statistic, tables):
    X, Xk, _ = tables
    rng, years = np.random.default_rng(3), np.exp(2 * X[:, 5])
    counts = rng.poisson(years * np.exp(X[:, 0]))
    times = np.c_[rng.exponential(np.exp(-X[:, 0] - 4 * (X[:, 5] > 0))), np.ones(1000)]
    for y, family, known in ((counts, "poisson", {"exposure": years}), (times, "cox", {"strata": X[:, 5] > 0})):
        options = {"statistic": statistic, "family": family, "knockoffs": Xk, "random_state": 0}
        assert pyknock.select(X, y, **options).W.argmax() == 5
        W = pyknock.select(X, y, **options, **known).W
        assert abs(W[5]) < 0.2 * W[0]


def test_a_few_huge_counts_do_not_hide_the_signal(tables):
    X, Xk, _ = tables
    y = np.random.default_rng(4).negative_binomial(0.2, 0.2 / (0.2 + 20 * np.exp(2 * X[:, 0])))
    assert boosting(X, Xk, y, "poisson", random_state=0).argmax() == 0


def test_the_forest_reads_max_features_as_scikit_learn_does_and_ignores_the_number_of_threads(tables):
    def W(**options):
        return random_forest(*tables, n_estimators=5, random_state=0, **options).tolist()

    assert W() == W(max_features=None) == W(max_features=12) == W(n_jobs=2) != W(max_features=1)
    assert W(max_features="sqrt") == W(max_features="log2") == W(max_features=3) == W(max_features=0.25) != W()


@pytest.mark.parametrize(
    ("statistic", "name", "value"),
    [(random_forest, "max_features", 0), (random_forest, "max_features", 1.5), (random_forest, "max_features", "all"),
     (random_forest, "max_leaf_nodes", 1), (boosting, "learning_rate", 0), (boosting, "n_estimators", 0),
     (boosting, "max_leaf_nodes", 1), (boosting, "min_samples_leaf", 0)],
)  # fmt: skip
def test_a_bad_option_is_named(statistic, name, value, tables):
    with pytest.raises(ValueError, match=name):
        statistic(*tables, **{name: value})


@pytest.mark.parametrize("statistic", [boosting, random_forest])
def test_trees_that_cannot_split_give_no_evidence(statistic, tables):
    assert not statistic(*tables, min_samples_leaf=600, random_state=0).any()
    assert not statistic(np.ones((50, 2)), np.ones((50, 2)), np.arange(50), random_state=0).any()
