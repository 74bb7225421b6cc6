import ast
import pickle
import warnings
from functools import partial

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
    y, truth = make_outcome(X[:, ::3], n_signals=12, size=0.8, random_state=0)
    with pytest.warns(KnockoffWarning, match="nearly copy X"):
        single = select(X, y, 0.2, random_state=0)
    result = select(X, y, 0.2, groups="auto", random_state=0)
    assert pd.factorize(pd.Series(result.groups))[0].tolist() == block.tolist()
    assert set(truth) <= set(block[result.selected])
    assert len(result.selected) == 3 * len(result.selected_groups)
    by_group = result.W[::3]
    assert by_group[truth].min() > np.delete(by_group, truth).max()
    assert np.mean(X * result.knockoffs) < 0.7 < 0.9 < np.mean(X * single.knockoffs)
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


def test_auto_never_reads_y(linear, monkeypatch):
    monkeypatch.setattr("pyknock.study.simulation._OUTCOMES_PER_DRAW", 1)
    X, y = linear[0][:100, :6], linear[2][:100]
    first, second = (select(X, outcome, 0.4, "auto", random_state=0) for outcome in (y, y[::-1]))
    pd.testing.assert_frame_equal(first.calibration, second.calibration)
    assert set(first.calibration.generator) == {"vae", "catvae", "gaussian"}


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
    X, y = hiv.X, hiv.log_resistance("NFV")
    result = select(X, y, 0.2, random_state=0)
    assert {"P30.N", "P90.M"} <= set(result.names)
    # Shuffled columns find these too, but keep none of the correlations between common mutations.
    values, knockoffs = (table.loc[:, X.sum() >= 30].to_numpy(float).T for table in (X, result.knockoffs))
    own, cross = np.split(np.corrcoef(values, knockoffs)[: len(values)], 2, axis=1)
    assert np.mean((cross / own)[(np.abs(own) > 0.3) & (own < 0.999)]) > 0.7
    forest = partial(pyknock.statistics.random_forest, n_estimators=3, max_features="sqrt")
    with pytest.warns(KnockoffWarning, match="near copies of each other.*share_relatives"):
        select(X, y, 0.2, result.generator, forest, random_state=0)


@pytest.mark.parametrize(
    "derive",
    [
        lambda X: (X.a / X.b**2).round(5),
        lambda X: X.a + X.b,
        lambda X: (X.a - 5) ** 2,
        lambda X: pd.cut(X.a, [0, 4.5, 5.5, 10]),
    ],
)
def test_derived_columns_are_named_with_the_groups_to_pass(derive):
    X = pd.DataFrame(np.random.default_rng(0).normal(5, 0.8, (300, 6)), columns=list("abcdef"))
    X["new"], y = derive(X), X.c + X.d
    with pytest.warns(KnockoffWarning) as caught:
        select(X, y, random_state=0)
    (message,) = (str(each.message) for each in caught if "computed from" in str(each.message))
    groups = ast.literal_eval(message.split("groups=")[1].rstrip("."))
    assert {"a", "new"} <= set(groups["a"]) <= {"a", "b", "new"}
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*computed from")
        select(X, y, groups=groups, random_state=0)
        select(X.drop(columns="new"), y, random_state=0)


def test_results_do_not_depend_on_processes(linear):
    X, _, y, _ = linear
    serial, parallel = (pyknock.select(X, y, n_draws=3, n_jobs=jobs, random_state=0) for jobs in (1, 2))
    np.testing.assert_array_equal(serial.W_draws, parallel.W_draws)


def test_the_offset_and_the_target_decide(linear):
    X, Xk, y, _ = linear
    W = np.r_[np.arange(20.0, 14, -1), -14, np.arange(13.0, 9, -1), -9, -8, np.zeros(17)]

    def count(fdr, offset, draws=1):
        return len(select(X, y, fdr, statistic=lambda *_: W, offset=offset, knockoffs=[Xk] * draws).selected)

    assert [count(0.1, 1), count(0.1, 0), count(0.05, 0), count(0.17, 1), count(0.2, 1)] == [0, 10, 6, 6, 10]
    # Each draw stops with six above every knockoff, so e = 30, and e-BH needs 30 / (6 fdr).
    assert [count(0.16, 1, draws=2), count(0.17, 1, draws=2)] == [0, 6]


@pytest.mark.parametrize("argument", ["exclude", "covariates", "groups", "clusters"])
def test_a_whole_number_is_a_label_in_every_argument(argument, linear):
    X = pd.DataFrame(linear[0][:, :6], columns=range(1, 7))
    X[2] = np.arange(300) // 2 if argument == "clusters" else X[2]
    value = {"groups": {"g": [2, 3]}, "clusters": 2}.get(argument, [2])
    problem = select(X, linear[2], generator="gaussian", random_state=0, **{argument: value}).problem
    assert problem.labels == (["1", "g", "4", "5", "6"] if argument == "groups" else ["1", "3", "4", "5", "6"])
    fitted = pyknock.GaussianKnockoffs().fit(X, covariates=[2])
    assert (fitted.sample() == X).all().tolist() == [label == 2 for label in X]


@pytest.mark.parametrize("method", [select, pyknock.conditional_test])
def test_class_codes_and_unknown_arguments_are_pointed_out(method, linear):
    X = linear[0][:, :5]
    with pytest.warns(KnockoffWarning, match='family="multinomial"'):
        assert method(X, np.arange(300) % 3, generator="gaussian").family == "gaussian"
    for name, meant in (("seed", "random_state"), ("covariate", "covariates")):
        with pytest.raises(TypeError, match=f"^{method.__name__} has no argument '{name}'. Did you mean `{meant}`"):
            method(X, X[:, 0], **{name: 1})


def test_auto_takes_the_most_powerful_generator_that_holds(linear, monkeypatch):
    measured = {"VAEKnockoffs": (0.5, True), "CatVAEKnockoffs": (0.9, False), "GaussianKnockoffs": (0.6, True)}

    def simulate(problem, generator, *_, **__):
        power, holds = measured[type(generator).__name__]
        return pd.DataFrame({"fdr": [0.1], "power": power, "holds": holds})

    monkeypatch.setattr("pyknock.study.simulation.simulate", simulate)
    X, y = linear[0][:, :4], linear[2]
    assert isinstance(select(X, y, generator="auto", random_state=0).generator, pyknock.GaussianKnockoffs)
    measured["GaussianKnockoffs"] = 0.51, True
    assert isinstance(select(X, y, generator="auto", random_state=0).generator, VAEKnockoffs)
