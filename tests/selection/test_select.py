import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import pyknock
from pyknock import KnockoffSelector, KnockoffWarning, VAEKnockoffs, select
from pyknock.datasets import load_hiv, make_design, make_outcome


def test_the_result_names_the_variables_and_their_direction():
    X = make_design("mixed", 500, 24, random_state=0).X
    effects = {"normal0": 1, "skewed1": -1, "binary2": 2, "dose5": -1, "normal6": -1, "binary8": -2}
    y = X[list(effects)] @ pd.Series(effects) + 2 * (X.type4 == "a") + np.random.default_rng(0).standard_normal(500)
    result = select(X, y, fdr=0.2, random_state=0)
    frame = result.to_frame().set_index("variable")
    assert {*effects, "type4"} <= set(result.names) == set(frame.index[frame.selected])
    assert frame.direction[[*effects, "type4"]].tolist() == [*np.sign(list(effects.values())), 0]
    np.testing.assert_array_equal(result.selected, np.flatnonzero(result.threshold <= result.W))
    assert f"Selected {len(result.names)} of 24 variables at FDR 0.2" in repr(result)
    assert result.knockoffs.dtypes.equals(X.dtypes)
    assert pickle.loads(pickle.dumps(result)).names == result.names


def test_the_direction_is_the_conditional_one():
    X = make_design("ar1", 500, 12, random_state=0).X
    y = X[:, :6] @ [3, -1, 3, 1, 1, 1] + np.random.default_rng(0).standard_normal(500)
    assert np.corrcoef(X[:, 1], y)[0, 1] > 0.5
    assert select(X, y, 0.3, "gaussian", random_state=0).direction[1] == -1


def test_an_empty_selection_says_why(linear):
    X, Xk, _, _ = linear
    W = np.r_[9, 8, 7, -6, np.zeros(26)]
    result = select(X, X[:, 0], knockoffs=Xk, statistic=lambda X, Xk, y: W)
    assert "at least 1/fdr = 10 variables, and only 3 lead" in result.reason
    assert "first selection comes at fdr 0.34" in " ".join(repr(result).split())
    assert len(select(X, X[:, 0], 0.34, knockoffs=Xk, statistic=lambda X, Xk, y: W).selected) == 3
    assert "`conditional_test`" in result.reason
    assert "only 5 to choose from" in select(X[:, :5], X[:, 0], knockoffs=Xk[:, :5]).reason


def test_an_unseeded_run_can_be_repeated_from_its_seed(linear):
    X, _, y, _ = linear
    result = select(X, y)
    np.testing.assert_array_equal(select(X, y, random_state=result.seed).W, result.W)
    assert select(X, y, generator="gaussian").seed != result.seed


def test_every_way_to_give_a_generator_agrees(linear):
    X, _, y, truth = linear
    unfitted, fitted = VAEKnockoffs(), VAEKnockoffs(random_state=4).fit(X)
    expected = select(X, y, random_state=4)
    assert set(truth) <= set(expected.selected)
    for options in ({"generator": unfitted}, {"generator": fitted}, {"knockoffs": fitted.sample(random_state=4)}):
        np.testing.assert_array_equal(select(X, y, random_state=4, **options).W, expected.W)
    assert not unfitted.__sklearn_is_fitted__()


def test_a_generator_fitted_on_another_column_order_and_coding(clinic):
    fitted = VAEKnockoffs(random_state=0).fit(clinic)
    other = clinic[clinic.columns[::-1]].assign(site=clinic.site.cat.reorder_categories(["東京", "Köln", "Oslo"]))
    result = select(other, clinic.weight, generator=fitted, random_state=1)
    pd.testing.assert_frame_equal(result.knockoffs, fitted.sample(other, random_state=1))


def test_rows_without_y_train_the_generator_only(linear):
    X, _, y, _ = linear
    y[:100] = np.nan
    with pytest.warns(KnockoffWarning, match="y is missing in 100 rows"):
        result = select(X, y, random_state=0)
    Xk = VAEKnockoffs(random_state=0).fit(X).sample()
    np.testing.assert_array_equal(result.W, select(X[100:], y[100:], knockoffs=Xk[100:], random_state=0).W)


def test_a_plain_function_gets_gaps_filled_alike(linear):
    X, _, y, truth = linear
    X[np.random.default_rng(0).uniform(size=X.shape) < 0.05] = np.nan

    def statistic(A, B, y):
        np.testing.assert_array_equal(A[np.isnan(X)], B[np.isnan(X)])
        return np.subtract(*np.abs(np.linalg.lstsq(np.c_[A, B], y)[0]).reshape(2, -1))

    assert np.isin(truth, select(X, y, 0.2, statistic=statistic, random_state=0).selected).mean() > 0.8
    with pytest.raises(ValueError, match="must return 30 values"):
        select(X, y, statistic=lambda A, B, y: [1, 2])


def test_covariates_and_excluded_columns_keep_their_places(linear):
    X, _, y, truth = linear
    frame = pd.DataFrame(X).add_prefix("v")
    extra = pd.DataFrame({"age": X[:, 0] + np.random.default_rng(0).standard_normal(300), "site": list("abc") * 100})
    y = y + 5 * extra.age
    ids = pd.DataFrame({"name": [f"n{i}" for i in range(300)]})
    inside = select(ids.join(frame).join(extra), y, covariates=["age", "site"], exclude="name", random_state=0)
    separate = select(frame, y, covariates=extra, random_state=0)
    np.testing.assert_array_equal(inside.W, np.r_[0, separate.W, 0, 0])
    np.testing.assert_array_equal(inside.selected, separate.selected + 1)
    assert set(truth) <= set(separate.selected)
    assert len(select(X, y.to_numpy(), covariates=extra.age.to_numpy(), random_state=0).W) == 30


def test_groups_bring_power_back():
    block = np.arange(90) // 3
    X = make_design("wide", 400, 30, random_state=0).X[:, block] + np.random.default_rng(0).normal(0, 0.15, (400, 90))
    y, truth = make_outcome(X[:, ::3], n_signals=12, size=0.4, random_state=0)
    with pytest.warns(KnockoffWarning, match="nearly copy X"):
        assert len(select(X, y, random_state=0).selected) < 5
    result = select(X, y, groups="auto", random_state=0)
    assert pd.factorize(pd.Series(result.groups))[0].tolist() == block.tolist()
    assert len(set(truth) & set(block[result.selected])) >= 11  # Not every draw finds all 12.
    assert len(result.selected) == 3 * len(result.selected_groups) <= 3 * 16
    with pytest.raises(ValueError, match="valid only for whole groups"):
        select(X, y, generator=result.generator)


def test_clearly_wrong_knockoffs_warn_and_exact_ones_do_not(linear, recwarn):
    X, Xk, y, _ = linear
    select(X, y, knockoffs=Xk, random_state=0)
    assert not recwarn
    with pytest.warns(KnockoffWarning, match="look invalid"):
        select(X, y, knockoffs=X[::-1], random_state=0)


def test_many_draws_make_seeds_agree(linear):
    X, _, y, truth = linear
    many, one = ([select(X, y, 0.2, "gaussian", n_draws=k, random_state=seed) for seed in range(4)] for k in (15, 1))
    disputed = [np.std([r.to_frame().selected for r in results], axis=0).sum() for results in (many, one)]
    assert disputed[0] < disputed[1]
    assert set(truth) <= set(many[0].selected)
    assert (many[0].frequency[truth] == 1).all()
    assert many[0].W_draws.shape == (15, 30)


@pytest.mark.parametrize("count", [10, 14, 18])
def test_many_draws_keep_a_few_strong_variables(count):
    X, rng = make_design("wide", 50, 60, random_state=0).X, np.random.default_rng(0)

    def statistic(X, Xk, y):
        return np.r_[9 + rng.uniform(size=count), rng.standard_normal(60 - count)]

    result = select(X, X[:, 0], 0.1, "gaussian", statistic, n_draws=20, random_state=0)
    assert result.selected.tolist() == list(range(count))


def test_auto_takes_a_generator_that_holds_without_reading_y(linear):
    X, _, y, _ = linear
    first, second = (select(X[:, :20], outcome, 0.2, "auto", random_state=0) for outcome in (y, y[::-1]))
    pd.testing.assert_frame_equal(first.calibration, second.calibration)
    assert set(first.calibration.generator) == {"vae", "catvae", "gaussian"}
    assert first.calibration.query("chosen").holds.all()


def test_the_selector_works_in_a_pipeline(linear):
    X, _, y, truth = linear
    frame = pd.DataFrame(X).add_prefix("v")
    pipeline = make_pipeline(KnockoffSelector(statistic=Ridge(), random_state=0), LinearRegression()).fit(frame, y)
    assert {f"v{j}" for j in truth} <= set(pipeline[0].get_feature_names_out())
    assert pipeline.score(frame, y) > 0.8


@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks(
    [
        KnockoffSelector(generator=VAEKnockoffs(epochs=1), random_state=0),
        pyknock.ConditionalTestSelector(generator=VAEKnockoffs(epochs=1), random_state=0),
    ]
)
def test_the_selector_passes_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore:y is missing")
def test_hiv_nelfinavir(hiv_path):
    hiv = load_hiv(hiv_path)
    with pytest.warns(KnockoffWarning, match="near copies of each other.*calibrate"):
        names = select(hiv.X, hiv.log_resistance("NFV"), 0.2, statistic="lasso_lambdasmax", random_state=0).names
    assert len(names) >= 35
    assert {"P30.N", "P90.M"} <= set(names)
    assert hiv.is_tsm(names).mean() >= 0.6


def test_results_do_not_depend_on_processes(linear):
    X, _, y, _ = linear
    serial, parallel = (pyknock.select(X, y, n_draws=3, n_jobs=jobs, random_state=0) for jobs in (1, 2))
    np.testing.assert_array_equal(serial.W_draws, parallel.W_draws)
