import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import sparse, special, stats
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.pipeline import make_pipeline

import pyknock
from pyknock import KnockoffWarning, VAEKnockoffs, conditional_test
from pyknock.conditional.evidence import PreparedTest
from pyknock.datasets import make_design, make_outcome
from pyknock.families.reading import read_response
from pyknock.study.problem import read_problem


def noise(n, seed=0):
    return np.random.default_rng(100 + seed).standard_normal(n)


def prepared(X, generator="vae"):
    problem = read_problem(X)
    tester = PreparedTest(problem, problem.fit(generator, 0), np.arange(len(X)), 0)
    return lambda y: tester(read_response(y))


def test_one_variable_can_be_selected_with_a_tiny_p_value(clinic):
    result = conditional_test(clinic, 0.1 * clinic.weight + noise(300), fdr=0.001, random_state=0)
    frame = result.to_frame().set_index("variable")
    assert result.names == ["weight"]
    assert result.pvalues[0] < 1e-30
    assert frame.effect["weight"] == pytest.approx(0.1, abs=0.025)
    np.testing.assert_allclose(result.qvalues, stats.false_discovery_control(result.pvalues))
    assert result.effects.query("variable == 'site'").term.tolist() == ["Oslo vs Köln", "東京 vs Köln"]
    text = " ".join(repr(result).split())
    assert "Selected 1 of 9 variables at FDR 0.001" in text
    assert "not adjusted for selection" in text
    assert pickle.loads(pickle.dumps(result)).names == ["weight"]


def test_with_gaussian_columns_it_is_least_squares():
    X = make_design("ar1", 2000, 6, random_state=0).X * [1, 10, 1, 0.1, 1, 1]
    y = X @ [0.5, 0.01, 0, -3, 0, 0] + noise(2000)
    design = np.c_[X, np.ones(2000)]
    slopes, squares = np.linalg.lstsq(design, y)[:2]
    errors = np.sqrt(np.diag(np.linalg.inv(design.T @ design)) * squares / 1993)[:6]
    frame = conditional_test(X, y, generator="gaussian", random_state=0).to_frame()
    np.testing.assert_allclose(frame.effect / errors, slopes[:6] / errors, atol=0.15)
    np.testing.assert_allclose((frame.upper - frame.lower) / 2, 1.96 * errors, rtol=0.05)


def test_odds_ratios_are_those_of_logistic_regression():
    X = make_design("ar1", 3000, 5, random_state=0).X
    y = np.random.default_rng(0).uniform(size=3000) < special.expit(X @ [1.5, 0, -0.7, 0, 0] - 1)
    frame = conditional_test(X, y, generator="gaussian", random_state=0).to_frame()
    np.testing.assert_allclose(frame.odds_ratio, np.exp(LogisticRegression(C=1e9).fit(X, y).coef_[0]), rtol=0.03)


def test_curves_factors_and_classes_are_noticed():
    X = make_design("mixed", 600, 12, random_state=0).X
    signal = 1.5 * np.abs(X.normal0) + 2.0 * (X.type10 == "b")
    assert conditional_test(X, signal + noise(600), 1e-4, random_state=0).names == ["normal0", "type10"]
    classes = np.array(list("bac"))[np.digitize(2 * X.normal6 + noise(600), [-1, 1])]
    assert conditional_test(X, classes, 1e-4, random_state=0).names == ["normal6"]


@pytest.mark.parametrize("kind", ["equal", "unequal", "rare", "heavy"])
def test_null_p_values_are_uniform_or_larger(kind):
    X = make_design("skewed", 400, 20, random_state=0).X
    test, rng, pvalues = prepared(X), np.random.default_rng(0), []
    for _ in range(60):
        y = (
            np.log(X[:, 0])
            + {
                "equal": rng.standard_normal(400),
                "unequal": X[:, 0] * rng.standard_normal(400),
                "rare": rng.logistic(size=400),
                "heavy": rng.standard_t(2.5, 400),
            }[kind]
        )
        pvalues += list(test(y > np.quantile(y, 0.95) if kind == "rare" else y).pvalues[1:])
    for level in (0.05, 0.005):
        assert stats.binomtest(int(np.sum(np.array(pvalues) < level)), 1140, level, "greater").pvalue > 1e-3
    assert np.mean(np.array(pvalues) < 0.5) > 0.35


def test_a_null_column_that_follows_an_interaction_is_not_selected():
    """The model of y has to do this: the Gaussian generator knows nothing of the product."""
    X = np.random.default_rng(0).standard_normal((1000, 8))
    X[:, 2] += X[:, 0] * X[:, 1]
    y = X[:, 0] + X[:, 1] + X[:, 0] * X[:, 1] + noise(1000, 1)
    assert stats.linregress(X[:, 2], y).pvalue < 1e-20
    assert conditional_test(X, y, 1e-3, "gaussian", random_state=0).selected.tolist() == [0, 1]


def test_an_instrument_is_unrelated_to_the_other_columns():
    X = make_design("curved", 1500, 12, random_state=0).X
    problem = read_problem(X)
    tester = PreparedTest(problem, problem.fit("vae", 0), np.arange(1500), 0)
    terms = tester.terms
    apart = terms.column[: len(tester.instruments.values), None] != terms.column

    def dependence(values):
        return np.sqrt(np.mean(np.corrcoef(values, terms.values)[: len(values), len(values) :][apart] ** 2))

    assert dependence(tester.instruments.values) < 0.035 < 0.08 < dependence(terms.values[: len(apart)])


def test_a_neighbour_of_a_true_variable_with_gaps_is_not_selected():
    X = make_design("ar1", 1500, 6, random_state=0).X
    y = 2 * X[:, 2] + noise(1500)
    X[:600, 2] = np.nan
    assert conditional_test(X, y, 1e-3, random_state=0).selected.tolist() == [2]


def test_more_columns_than_rows():
    X = make_design("wide", 120, 300, random_state=0).X
    y, truth = make_outcome(X, n_signals=3, size=1.5, random_state=0)
    pvalues = conditional_test(sparse.csr_array(X), y, random_state=0).pvalues
    assert pvalues[truth].max() < 1e-9 < np.delete(pvalues, truth).min()


def test_groups_covariates_and_excluded_columns(linear):
    frame = pd.DataFrame(linear[0][:, :6]).add_prefix("v").assign(name=[f"n{i}" for i in range(300)])
    frame["twin"] = frame.v0 + 0.01 * noise(300, 3)
    y = frame.v0 + 3 * frame.v4 + noise(300)
    options = {"covariates": "v4", "exclude": "name", "random_state": 0}
    result = conditional_test(frame, y, 0.001, groups={"pair": ["v0", "twin"]}, **options)
    assert (result.names, result.selected_groups) == (["v0", "twin"], ["pair"])
    assert np.isnan(result.pvalues).tolist() == [name in ("v4", "name") for name in frame]
    assert "function of 'twin'" in conditional_test(frame, y, **options).notes[0]


@pytest.mark.filterwarnings("ignore::pyknock.KnockoffWarning")
def test_what_cannot_be_trusted_gets_a_note_and_no_small_p_value(clinic):
    clinic = clinic.assign(flag=np.arange(300) < 3, square=clinic.age**2, flat=1.0, site=clinic.site.astype(str))
    clinic.loc[clinic.index[3:6], "site"] = "Rare"
    y = 20.0 * (np.arange(300) < 6) + 0.002 * clinic.square + noise(300)
    frame = conditional_test(clinic, y, random_state=0).to_frame().set_index("variable")
    assert (frame.pvalue[["flag", "square", "age", "flat"]] == 1).all()
    assert "fewer than 5 rows" in frame.note["flag"]
    assert "function of 'age'" in frame.note["square"]
    assert "'Rare'" in frame.note["site"]
    assert frame.pvalue["site"] > 1e-3
    few = conditional_test(clinic, clinic.weight.rank() > 295, random_state=0)
    assert (few.pvalues == 1).all()
    assert "fewer than 10 cases" in repr(few)


def test_fitted_saved_and_reordered_generators_and_processes_agree(clinic, tmp_path):
    y = 0.1 * clinic.weight + (clinic.site == "Oslo") + noise(300)
    expected = conditional_test(clinic, y, random_state=2)
    expected.generator.save(tmp_path / "model")
    for options in ({"generator": pyknock.load(tmp_path / "model")}, {"generator": VAEKnockoffs()}, {"n_jobs": 2}):
        np.testing.assert_array_equal(conditional_test(clinic, y, random_state=2, **options).pvalues, expected.pvalues)
    reverse = conditional_test(clinic[clinic.columns[::-1]], y, generator=expected.generator, random_state=2)
    np.testing.assert_allclose(np.log(reverse.pvalues[::-1]), np.log(expected.pvalues), rtol=1e-3, atol=1e-3)


def test_rows_without_y_and_bad_input(linear):
    X, _, y, truth = linear
    y[:20] = np.nan
    with pytest.warns(KnockoffWarning, match="y is missing in 20 rows"):
        result = conditional_test(X, y, random_state=0)
    assert result.n_rows == 280
    assert set(truth) <= set(result.selected)
    for options, message in (({"generator": "fixed"}, "no law of a column"), ({"fdr": 1}, "`fdr` must be")):
        with pytest.raises(ValueError, match=message):
            conditional_test(X, y, **options)
    with pytest.raises(ValueError, match="y is constant"):
        conditional_test(X, np.ones(300))


def test_the_plot_the_report_and_progress(clinic, tmp_path, capsys):
    clinic = clinic.rename(columns={"weight": "<script>"})
    result = conditional_test(clinic, 0.1 * clinic["<script>"] + noise(300), random_state=0, progress=True)
    assert "Testing" in capsys.readouterr().err
    ax = result.plot()
    assert ax.get_yticklabels()[0].get_text() == "<script>"
    assert ax.lines[0].get_xdata()[0] == pytest.approx(result.effects.effect[0] * clinic["<script>"].std(ddof=0))
    pyplot.close("all")
    pyknock.write_report(result, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "<script" not in page
    assert "&lt;script&gt;" in page


def test_the_selector_works_in_a_pipeline(linear):
    X = linear[0]
    selector = pyknock.ConditionalTestSelector(0.001, generator="gaussian", random_state=0)
    pipeline = make_pipeline(selector, LinearRegression()).fit(X, X[:, 3] + noise(300))
    assert pipeline[0].get_feature_names_out().tolist() == ["x3"]


@pytest.mark.parametrize(("name", "known"), [("pima", {"glucose", "mass"}), ("alzheimer", {"tau"})])
def test_real_outcomes(name, known, real_table):
    assert known <= set(conditional_test(*real_table(name), random_state=0).names)


def test_an_instrument_is_the_residual_of_the_generators_law():
    """Every column leans a little on every other, so no sparse regression could stand in for that law."""
    rng = np.random.default_rng(0)
    covariance = 0.3 * np.eye(100) + 0.7
    X = rng.multivariate_normal(np.zeros(100), covariance, 60)
    problem = read_problem(X)
    generator = pyknock.GaussianKnockoffs(covariance=covariance, mean=np.zeros(100)).fit(X)
    instruments = PreparedTest(problem, generator, np.arange(60), 0).instruments
    exact = X @ np.linalg.inv(covariance)
    agreement = [stats.pearsonr(instruments.values[own[0]], exact[:, j])[0] for j, own in instruments.groups.items()]
    assert np.median(agreement) > 0.99


def test_an_instrument_is_cleared_of_a_curve_that_the_generator_misses():
    X = np.random.default_rng(0).standard_normal((1000, 4))
    X[:, 1] += 2 * np.abs(X[:, 0])
    problem = read_problem(X)
    instruments = PreparedTest(problem, problem.fit("gaussian", 0), np.arange(1000), 0).instruments
    assert abs(stats.pearsonr(instruments.values[instruments.groups[1][0]], np.abs(X[:, 0]))[0]) < 0.2


def test_a_rare_column_and_a_rare_outcome_get_about_fishers_p_value():
    """The normal law would give 1e-10."""
    X = np.c_[np.arange(1000) < 10, np.random.default_rng(0).standard_normal((1000, 2))]
    y = (np.arange(1000) >= 7) & (np.arange(1000) < 27)
    exact = stats.fisher_exact([[3, 7], [17, 973]]).pvalue
    assert exact / 20 < conditional_test(X, y, random_state=0).pvalues[0] < 20 * exact
