"""Which variables modify the effect of a treatment."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import pyknock
from benchmarks import design_effects, studies
from pyknock import KnockoffWarning

N = 1200
FAMILIES = ["gaussian", "binomial", "cox"]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def X(rng):
    return pd.DataFrame(rng.standard_normal((N, 4)) + 0.5 * rng.standard_normal((N, 1)), columns=list("abcd"))


@pytest.fixture
def arm(rng):
    return 1 * (rng.random(N) < 2 / 3)


def run(X, y, **options):
    generator = "gaussian" if X.select_dtypes("number").shape == X.shape else pyknock.VAEKnockoffs(epochs=2)
    return pyknock.conditional_test(X, y, 1e-3, generator, random_state=0, **options)


@pytest.mark.parametrize("family", [*FAMILIES, "ordinal"])
def test_a_modifier_is_selected_and_neither_its_neighbour_nor_a_predictor_is(family, X, arm, rng):
    X["b"] = X.a + 0.6 * rng.standard_normal(N)
    eta = 2.0 * (X.c > 0.5) + np.abs(X.d) - 2 + arm * (0.5 + 1.5 * X.a)
    with warnings.catch_warnings():
        warnings.simplefilter("error", KnockoffWarning)
        result = run(X, studies.plain(family, eta.to_numpy(), rng).y, family=family, treatment=arm)
    assert result.names == ["a"] and result.hint is None
    assert abs(result.effects.effect[0] - 1.5) < 4 * result.effects.se[0]


@pytest.mark.parametrize("family", FAMILIES)
def test_strong_steps_and_curves_of_the_prognosis_are_null_beside_a_strong_treatment(family, rng):
    test = design_effects.plain_test(0, False, True)
    x, pvalues = test.table.values.T, []
    for _ in range(25):
        arm = 1 * (rng.random(len(x.T)) < 2 / 3)
        eta = 3 * (x[0] > 0.3) + x[1] ** 2 + 3 * (x[2] > 0) * (x[3] < 0) - 4 + 1.5 * arm
        pvalues += list(test(studies.plain(family, eta, rng, treatment=arm).response, effects=False).pvalues[:4])
    assert np.sum(np.less(pvalues, 0.05)) <= stats.binom.isf(1e-3, len(pvalues), 0.05)


def test_the_overall_effect_and_the_subgroups_are_those_of_two_by_two_tables(X, arm, rng, tmp_path):
    X["site"] = rng.choice(["<north>", "south", "west"], N)
    y = 1 * (rng.random(N) < special.expit(X.a + arm * (0.3 - 2.5 * (X.site == "west"))))
    X["arm"] = pd.Categorical.from_codes(arm, ["placebo", "drug"])
    result = pickle.loads(pickle.dumps(run(X, y, treatment="arm")))

    def log_odds_ratio(rows):
        cells = pd.crosstab(arm[rows], y[rows]).to_numpy().ravel()
        return pytest.approx([np.log(cells) @ [1, -1, -1, 1], np.sqrt(np.sum(1 / cells))], abs=0.02)

    assert result.names == ["site"] and result.arms == ("placebo", "drug")
    assert result.overall[["effect", "se"]].to_numpy()[0] == log_odds_ratio(np.ones(N, bool))
    subgroups = result.subgroups.set_index(["variable", "subgroup"])
    assert subgroups.loc[("site", "west"), ["effect", "se"]].tolist() == log_odds_ratio(X.site == "west")
    lowest, *_ = thirds = subgroups.loc["a"].index
    assert subgroups.n_rows["a", lowest] == np.sum(X.a <= float(lowest.removeprefix("up to ")))
    assert len(thirds) == 3 and subgroups.n_rows["a"].sum() == N

    printed = " ".join(repr(result).split())
    assert "as modifiers of arm" in printed and "if it changes that odds ratio" in printed
    assert f"odds ratio is {np.exp(result.overall.effect[0]):.3f}" in printed and "for drug vs placebo" in printed
    assert "ratio_of_odds_ratios" in result.to_table()
    labels = [label.get_text() for label in result.plot().get_yticklabels()]
    assert labels[0] == "all rows (n = 1,200)" and labels[1].startswith("site: <north> (n = ")
    assert "ratio of odds ratios" in result.plot(kind="effects").get_xlabel()
    pyknock.write_report(result, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "effect in subgroups" in page and "Overall, the odds ratio" in page and "<north>" not in page


def test_several_arms_have_the_joint_test_and_the_slopes_of_one_regression(X, rng):
    arm = rng.choice(3, N, p=[0.2, 0.4, 0.4])
    y = X.b + np.array([0, 0.15, -0.15])[arm] * X.a + rng.standard_normal(N)
    result = run(X, y, treatment=np.array(list("ABC"))[arm])
    assert list(result.effects.term[:2]) == ["per unit; arm: B vs A", "per unit; arm: C vs A"]
    assert list(result.overall.arms) == ["B vs A", "C vs A"]
    lines = np.c_[X, np.ones(N)]
    Z = np.hstack([lines * (arm == 1)[:, None], lines * (arm == 2)[:, None], lines])
    slopes, squares = np.linalg.lstsq(Z, y, rcond=None)[:2]
    np.testing.assert_allclose(result.effects.regression, slopes[:10].reshape(2, 5)[:, :4].T.ravel(), atol=1e-6)
    covariance = np.linalg.inv(Z.T @ Z)[np.ix_([0, 5], [0, 5])] * squares / (N - 15)
    wald = stats.chi2.sf(slopes[[0, 5]] @ np.linalg.solve(covariance, slopes[[0, 5]]), 2)
    assert np.log(result.pvalues[0]) == pytest.approx(np.log(wald), rel=0.25)


def test_arms_that_are_whole_numbers_are_named_as_such(X, arm, rng):
    assert list(run(X, rng.standard_normal(N), treatment=arm + 1.0).overall.arms) == ["2 vs 1"]


def test_a_shared_control_arm_keeps_null_pvalues_uniform(rng):
    test = design_effects.plain_test(0, False, False)
    pvalues = []
    for _ in range(60):
        arm = rng.choice(4, len(test.rows), p=[0.1, 0.3, 0.3, 0.3])
        outcome = studies.plain("gaussian", test.table.values[:, 0] + arm, rng, treatment=arm)
        pvalues += list(test(outcome.response, effects=False).pvalues)
    assert 0.02 < np.mean(np.less(pvalues, 0.05)) < 0.085


def test_an_arm_that_the_variables_predict_is_named_unless_weights_balance_it(X, rng):
    chance = special.expit(0.6 * X.a)
    arm = rng.random(N) < chance
    y = X.a + arm * X.b + rng.standard_normal(N)
    with pytest.warns(KnockoffWarning, match="does not look randomised"):
        run(X, y, treatment=arm)
    with warnings.catch_warnings():
        warnings.simplefilter("error", KnockoffWarning)
        result = run(X, y, treatment=arm, weights=1 / np.where(arm, chance, 1 - chance))
    assert result.names == ["b"] and abs(result.overall.effect[0]) < 4 * result.overall.se[0]


def test_columns_that_repeat_the_arms_are_left_out(X, arm, rng):
    y = X.b + arm * X.a + rng.standard_normal(N)
    expected, full = run(X, y, treatment=arm), X.assign(arm=arm, dose=np.where(arm, 2.5, np.nan))
    for treatment, named in ((full.arm, "'arm', 'dose'"), ("arm", "'dose'")):
        with pytest.warns(KnockoffWarning, match=f"Column {named} only says which arm") as caught:
            result = pyknock.conditional_test(full, y, 1e-3, "gaussian", treatment=treatment, random_state=0)
        assert not any("randomised" in str(each.message) for each in caught)
        np.testing.assert_array_equal(result.pvalues[:4], expected.pvalues)
        pd.testing.assert_frame_equal(result.effects, expected.effects)
    fitted = pyknock.GaussianKnockoffs().fit(X.assign(arm=arm))
    for treatment in ("arm", arm):
        with pytest.raises(ValueError, match="fitted with the column of `treatment`"), pytest.warns(KnockoffWarning):
            pyknock.conditional_test(X.assign(arm=arm), y, generator=fitted, treatment=treatment)


def test_a_trial_that_randomises_clusters_allows_for_them(X, rng):
    site = np.arange(N) // 12
    X["d"], arm = rng.standard_normal(100)[site], site % 2
    y = arm * X.a + 2 * rng.standard_normal(100)[site] + rng.standard_normal(N)
    result = run(X, y, treatment=arm, clusters=site)
    assert result.names == ["a"] and 0.3 < result.overall.se[0] < 0.55 and result.effects.se[3] > 0.3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"treatment": np.where(np.arange(N) < 4, "rare", "usual")}, "arm 'rare' of `treatment` has only 4 rows"),
        ({"treatment": "a"}, "has only 1 rows with an outcome.* 1,200 arms"),
        ({"treatment": np.zeros(N, int)}, "only the arm 0"),
        ({"treatment": np.r_[np.nan, np.arange(N - 1) % 2]}, "`treatment` is missing in 1 rows"),
        ({"y": (np.arange(N) % 4 == 0) | (np.arange(N) == 1)}, "only 1 cases in the arm 1"),
        ({"y": np.array(list("xyz"))[np.arange(N) % 3]}, "`treatment` needs"),
        ({"interactions": ["a:b"]}, "cannot take `interactions`"),
    ],
)
def test_bad_arms_name_their_cause(change, message, X):
    with pytest.raises(ValueError, match=message):
        run(X, **{"y": X.d + X.c**2, "treatment": np.arange(N) % 2, **change})


def test_only_a_test_with_a_treatment_has_subgroups(X, rng):
    result = run(X, rng.standard_normal(N))
    assert result.overall is None
    with pytest.raises(ValueError, match="`kind` must be one of 'effects'"):
        result.plot(kind="subgroups")
