"""Surveys, matched sets, ordered outcomes, trials and interactions, against R and as a user meets them."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from sklearn.linear_model import LogisticRegression

import pyknock
from benchmarks import design_effects, standard, studies
from pyknock import KnockoffWarning
from pyknock.study.interactions import warn_of_products
from pyknock.study.problem import read_problem

N = 600
SETS = np.arange(N) // 4


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def X(rng):
    return pd.DataFrame(rng.standard_normal((N, 4)) + 0.5 * rng.standard_normal((N, 1)), columns=list("abcd"))


def run(X, y, **options):
    numeric = X.select_dtypes("number").dropna().shape == X.shape
    generator = "gaussian" if numeric else pyknock.VAEKnockoffs(epochs=2)
    return pyknock.conditional_test(X, y, 1e-4, generator, random_state=0, **options)


def one_case_each(eta, rng):
    drawn = (np.asarray(eta) + rng.gumbel(size=N)).reshape(-1, 4)
    return 1 * (drawn == drawn.max(axis=1, keepdims=True)).ravel()


@pytest.mark.needs_r("survival", "survey", "MASS")
@pytest.mark.parametrize("study", design_effects.NAMES)
def test_effects_and_their_errors_are_those_of_rs_standard_tool(study):
    """A few outcomes show a shape by chance, or get Firth's correction. The quasi-binomial errors are too small."""
    rows = pd.DataFrame(design_effects.plain_outcomes(0, study, 0, count=8))
    assert rows.apart.median() < 0.01 and (rows.apart < 0.25).mean() > 0.85
    assert 0.97 < rows.wider.median() < (1.25 if study == "trials" else 1.06)


@pytest.mark.parametrize("study", design_effects.NAMES)
def test_intervals_cover(study):
    """Intervals that cover 95% of the time would fall below the bar in about one run of several hundred."""
    rows = pd.DataFrame(design_effects.plain_outcomes(0, study, 1, count=160, with_r=False))
    assert 0.93 <= rows.covers.mean() < 0.98


@pytest.mark.needs_r("survival", "survey", "MASS")
@pytest.mark.parametrize("argument", ["weights", "linear_offset"])
@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson", "cox", "ordinal"])
def test_every_family_takes_weights_and_an_offset_as_r_does(family, argument, X, rng):
    values, eta = rng.lognormal(0, 0.5, N), 0.3 * X.a.to_numpy()
    eta += values * (argument == "linear_offset")
    y = rng.poisson(np.exp(eta)) if family == "poisson" else studies.plain(family, eta, rng).y
    if family == "cox":
        y[:, 0] = np.ceil(20 * y[:, 0])
    effects = run(X, y, family=family, **{argument: values}).effects
    slopes, covariance = standard.regression(X.to_numpy(), y, family, **{argument: values})
    np.testing.assert_allclose(effects.regression, slopes, atol=1e-4)
    np.testing.assert_allclose(effects.regression_se, np.sqrt(np.diag(covariance)), rtol=0.01)


@pytest.mark.needs_r("survival", "nnet")
def test_classes_are_compared_with_the_first_as_by_multinom(X, rng):
    codes = np.argmax(np.c_[np.zeros(N), 0.4 * X.a, -0.4 * X.b] + rng.gumbel(size=(N, 3)), axis=1)
    result = run(X, pd.Categorical.from_codes(codes, ["Low", "Medium", "High"]))
    assert list(result.effects.term[:2]) == ["per unit; y: Medium vs Low", "per unit; y: High vs Low"]
    slopes, covariance = standard.regression(X.to_numpy(), codes, "multinomial")
    np.testing.assert_allclose(result.effects.regression, slopes.reshape(2, -1).T.ravel(), atol=1e-4)
    np.testing.assert_allclose(
        result.effects.regression_se, np.sqrt(np.diag(covariance)).reshape(2, -1).T.ravel(), 1e-3
    )


def test_classes_keep_their_reference_beside_a_curve_or_clusters(X, rng):
    codes = np.argmax(np.c_[np.zeros(N), X.a, 2 * X.b**2 - 2] + rng.gumbel(size=(N, 3)), axis=1)
    for options in ({}, {"clusters": SETS}):
        effects = run(X, np.array(list("xyz"))[codes], **options).effects.set_index(["variable", "term"])
        assert abs(effects.effect["a", "per unit; y: y vs x"] - 1) < 0.5
        assert abs(effects.effect["a", "per unit; y: z vs x"]) < 0.5


def test_an_ordered_outcome_keeps_its_rare_classes_and_auto_names_the_family(X, rng):
    labels = ["none", "mild", "severe", "fatal"]
    codes = np.digitize(stats.rankdata(X.a + rng.logistic(size=N)), [4, 300, N])
    y = pd.Series(pd.Categorical.from_codes(codes, labels, ordered=True), name="grade")
    result = run(X, y, family="ordinal")
    assert (result.names, result.n_fitted, result.classes) == (["a"], N, tuple(labels))
    assert result.direction[0] == 1 and "a higher class of grade" in result.about
    with pytest.warns(KnockoffWarning, match='y is ordered.*`family="ordinal"`'):
        assert run(X, pd.qcut(X.a + X.b**2, 3, labels[:3])).family == "multinomial"
    with pytest.warns(KnockoffWarning, match="without an order.*'none', 'mild'"):
        assert run(X, y.cat.as_unordered(), family="ordinal").names == ["a"]


def test_weights_undo_a_sampling_that_ties_a_null_column_to_y(X, rng):
    tilt = 0.4 * np.clip(X.b, -2, 2)
    noise = tilt + rng.standard_normal(N)
    weights = np.exp(tilt * (tilt / 2 - noise))
    assert run(X, X.a + noise).names == ["a", "b"]
    result = run(X.assign(w=weights), X.a + noise, weights="w")
    assert result.names == ["a"] and "not as frequencies" in result.about
    np.testing.assert_allclose(run(X, X.a + noise, weights=1e6 * weights).pvalues, result.pvalues[:4], rtol=1e-3)


def test_rows_of_no_weight_are_left_out_and_a_few_huge_weights_are_named(X, rng):
    y = X.a + rng.standard_normal(N)
    with pytest.warns(KnockoffWarning, match="`weights` is 0 in 150 rows"):
        assert run(X, y, weights=np.arange(N) % 4).n_rows == 450
    with pytest.warns(KnockoffWarning, match="A few rows hold most of the `weights`"):
        run(X, y, weights=np.where(np.arange(N) < 5, 1000, 1))


def test_what_sets_were_matched_on_is_not_tested_but_its_interaction_is(X, rng):
    X["age"] = rng.normal(size=N)[SETS]
    X.loc[::50, "age"] = np.nan
    y = one_case_each(X.a + X.b * X.age.fillna(0), rng)
    result = run(X, y, strata=SETS, interactions=["b:age"])
    assert result.names == ["a", "b:age"] and "150 matched sets" in result.about
    assert (result.pvalues[4], result.notes[4]) == (1, "not tested: constant within each matched set")
    assert "conditional logistic" in result.model


def test_sets_without_a_case_are_left_out(X, rng):
    y = one_case_each(X.a, rng) * (SETS >= 10)
    with pytest.warns(KnockoffWarning, match="10 of the 150 matched sets"):
        result = run(X, y, strata=SETS)
    assert (result.names, result.n_rows) == (["a"], 560)


def test_successes_may_come_with_trials_or_with_failures(X, rng):
    trials = rng.integers(0, 30, N)
    k = pd.Series(rng.binomial(trials, special.expit(0.5 * X.a + rng.standard_normal(N))), name="k")
    with pytest.warns(KnockoffWarning, match="`trials` is 0 in"):
        results = run(X, k, trials=trials), run(X, pd.DataFrame({"k": k, "rest": trials - k}), family="binomial")
    np.testing.assert_array_equal(*(result.pvalues for result in results))
    assert results[0].names == ["a"] and f"{k.sum():,} successes in {trials.sum():,} trials" in results[1].about
    assert (results[0].effects.se > 1.4 * results[0].effects.regression_se).all()


def test_one_number_of_trials_is_that_of_every_row_and_not_a_column(X, rng):
    k = rng.binomial(3, special.expit(X.a))
    np.testing.assert_array_equal(run(X, k, trials=3).pvalues, run(X, k, trials=3 * ONES).pvalues)


def test_a_few_rows_of_many_trials_do_not_decide_an_overdispersed_outcome(X, rng):
    trials = np.where(np.arange(N) < 10, 10_000, 10)
    result = run(X, rng.binomial(trials, special.expit(0.5 * X.a + rng.standard_normal(N))), trials=trials)
    assert result.names == ["a"] and "Williams" in result.model


def test_an_interaction_has_the_coding_and_the_test_of_a_regression(X, rng):
    X["a"] = 60 + 10 * X.a
    X["f"] = rng.choice(list("xyz"), N)
    y = 0.03 * X.a * X.b + (X.f == "z") * X.c + rng.standard_normal(N)
    result = run(X, y, interactions=[("a", "b"), "f:c", ("c", "d")])
    assert result.problem.names[5:] == ["a:b", "f:c", "c:d"] and {"a:b", "f:c"} <= set(result.names)
    assert "c:d" not in result.names and "where 'a' is 0" in result.notes[1] and "'f' is 'x'" in result.notes[2]
    levels = pd.get_dummies(X.f, drop_first=True).to_numpy(float)
    Z = np.c_[X[list("abcd")], levels, X.a * X.b, levels * X.c.to_numpy()[:, None], X.c * X.d, np.ones(N)]
    table = result.to_table()
    np.testing.assert_allclose(table.regression, np.linalg.lstsq(Z, y, rcond=None)[0][:-1], atol=1e-6)
    assert list(table.term[table.variable == "f:c"]) == ["y vs x : per unit", "z vs x : per unit"]


def test_a_product_that_was_made_by_hand_is_named(X, rng):
    X["c"], X["d"] = 1 * (X.c > 0), 1 * (X.d > 0)
    for first, second in ("ab", "ac", "cd"):
        with pytest.warns(KnockoffWarning, match=f"'p' is the product of '{first}' and '{second}'.*`interactions`"):
            run(X.assign(p=X[first] * X[second]), rng.standard_normal(N))


@pytest.mark.filterwarnings("error")
def test_of_the_real_tables_only_the_one_that_holds_a_product_is_warned_of(real_table):
    for name in ("support", "nhanes", "bfi", "mice", "pbc", "spam", "birthwt", "satellite", "wdbc"):
        warn_of_products(read_problem(real_table(name)[0]))
    with pytest.warns(KnockoffWarning, match="'eq_ellipse_oblate_vol_ch_1' is the product"):
        warn_of_products(read_problem(real_table("cells")[0]))


def test_a_curve_or_a_step_of_one_parent_is_no_interaction(X, rng):
    X["b"] = X.a + 0.7 * rng.standard_normal(N)
    for shape in (X.a**2, 4.0 * (X.a > 1)):
        assert run(X, shape + rng.standard_normal(N), interactions="a:b").pvalues[-1] > 1e-3


def test_three_parents_bring_their_pairs_and_a_year_is_counted_from_its_mean(X, rng):
    y = X.a * X.b * X.c + rng.standard_normal(N)
    result = run(X.assign(c=X.c - X.c.mean() + 2015), y, interactions=["a:b:c"])
    assert result.problem.names[4:] == ["a:b", "a:c", "b:c", "a:b:c"] and result.names == ["a:b:c"]
    assert "'c' is 2015" in result.notes[0]


ONES, BINARY = np.ones(N), np.arange(N) % 2


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (
            BINARY,
            {"weights": np.r_[1, -2, ONES[2:]]},
            "`weights` must hold numbers that are not negative, but row 2 .* -2",
        ),
        (BINARY, {"weights": np.r_[np.nan, ONES[1:]]}, "`weights` is missing in 1 rows"),
        (BINARY, {"weights": 0 * ONES}, "`weights` is 0 in every row"),
        (BINARY, {"linear_offset": np.r_[np.inf, ONES[1:]]}, "`linear_offset` must hold finite numbers"),
        (3 * BINARY, {"trials": 2 * ONES}, "more successes than `trials`: row 2 .* 3 of 2"),
        (np.c_[BINARY, -BINARY], {"family": "binomial"}, "row 2 .* more successes than trials"),
        (BINARY / 2, {"trials": 2 * ONES}, "not be their share"),
        (BINARY, {"trials": 2.5 * ONES}, "`trials` must be whole numbers"),
        (BINARY, {"trials": 2 * ONES, "family": "poisson"}, '`trials` needs `family="binomial"`'),
        (np.arange(N) % 5 / 4, {"weights": 4 * ONES, "family": "binomial"}, "give their number as `trials`"),
        (np.c_[BINARY, 3 * ONES], {}, 'successes and failures, pass `family="binomial"`'),
        (BINARY, {"strata": BINARY}, "None of the 2 matched sets .* both a case and a control"),
        (BINARY, {"strata": SETS, "weights": ONES}, "conditional logistic regression, which cannot take `weights`"),
        (BINARY, {"strata": SETS, "trials": ONES}, "cannot take `trials`"),
        (BINARY, {"strata": SETS, "clusters": np.arange(N) % 50}, "must lie within one of the `clusters`"),
        (np.array(["lo", "mid", "hi"])[np.arange(N) % 3], {"family": "ordinal"}, "y is text, so the order"),
        (np.arange(N), {"family": "ordinal"}, "at most 101"),
        (np.array(list("xyz"))[np.arange(N) % 3], {"linear_offset": ONES}, "`linear_offset` needs"),
        (BINARY, {"interactions": ["a"]}, "must list the columns of each one"),
        (BINARY, {"interactions": ["a:e"]}, "names 'e', which is not a column"),
        (BINARY, {"interactions": ["a:a"]}, "names a column twice"),
        (BINARY, {"interactions": ["a:b"], "exclude": "b"}, "neither a variable nor a covariate"),
    ],
)
def test_bad_input_names_its_cause(y, options, message, X):
    with pytest.raises(ValueError, match=message):
        run(X, y, **options)


@pytest.mark.parametrize("method", [pyknock.select, pyknock.locate])
@pytest.mark.parametrize("argument", ["weights", "treatment"])
def test_the_other_methods_refuse_by_name(method, argument, X):
    with pytest.raises(ValueError, match=f"`{method.__name__}` cannot honour `{argument}`.*`conditional_test`"):
        method(X, BINARY, **{argument: 1 + BINARY})


@pytest.mark.parametrize("study", ["ordinal", "trials", "offset", "matched, 1 case in 4"])
def test_the_other_methods_take_the_new_families(study, rng):
    X = rng.standard_normal((N, 12))
    outcome = studies.STUDIES[study].draw(X[:, :4] @ [0.8, -0.8, 0.8, -0.8], rng.standard_normal((2, N)), rng)
    options = {"family": outcome.family, "random_state": 0, **outcome.rows}
    for statistic in ("lasso_coefdiff", "lasso_lambdasmax", "boosting"):
        result = pyknock.select(X, outcome.y, 0.3, "gaussian", statistic, **options)
        assert set(np.argsort(-result.W)[:4]) == {0, 1, 2, 3} and list(result.direction[:4]) == [1, -1, 1, -1]
    located = pyknock.locate(X, outcome.y, **options)
    assert located.inclusion[:4].min() > 0.95 and located.inclusion[4:].mean() < 0.2


def test_a_classifier_is_refused_where_the_outcome_reaches_it_as_numbers(X):
    with pytest.raises(ValueError, match="Use a regressor"):
        pyknock.select(X, np.arange(N) % 3, generator="gaussian", statistic=LogisticRegression(), family="ordinal")


def test_matched_sets_are_refused_where_a_method_would_not_be_valid(X, rng):
    with pytest.raises(ValueError, match="matched sets of `strata`, whose rows are alike in 'age'"):
        pyknock.select(X.assign(age=rng.normal(size=N)[SETS]), one_case_each(X.a, rng), strata=SETS)
    with pytest.raises(ValueError, match="only if each has one case"):
        pyknock.locate(X, BINARY, strata=SETS)
