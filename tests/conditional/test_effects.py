"""The regression behind the effects, against closed forms and direct fits."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import pyknock
from pyknock.conditional.effects import words
from pyknock.conditional.effects.likelihood import maximise
from pyknock.conditional.regressed import _PENALTIES, regressed_terms
from pyknock.conditional.terms import make_terms
from pyknock.data import Response
from pyknock.families.binomial import Binomial
from pyknock.families.cox import Cox
from pyknock.families.poisson import Poisson

SEED = 0


@pytest.fixture
def rng():
    return np.random.default_rng(SEED)


def run(X, y, random_state=0, **options):
    numeric = X.select_dtypes("number").dropna().shape == X.shape
    generator = "gaussian" if numeric else pyknock.VAEKnockoffs(epochs=2)
    return pyknock.conditional_test(X, y, generator=generator, random_state=random_state, **options)


def table(rng, n, p):
    return pd.DataFrame(rng.standard_normal((n, p)) + 0.5 * rng.standard_normal((n, 1))).add_prefix("x")


def least_squares(X, y):
    """The slopes and their standard errors."""
    design = np.c_[np.ones(len(y)), X]
    slopes, squares = np.linalg.lstsq(design, y, rcond=None)[:2]
    return slopes[1:], np.sqrt(np.diag(np.linalg.inv(design.T @ design)) * squares / -np.diff(design.shape))[1:]


@pytest.mark.parametrize("name", ["binomial", "poisson", "negative binomial", "breslow", "efron"])
def test_firths_residual_is_the_gradient_of_half_the_log_determinant(name, rng):
    n = 40
    event, time = 1.0 * (rng.uniform(size=n) < 0.6), 1.0 * rng.integers(1, 7, n)
    start = np.floor(time * rng.uniform(0, 0.8, n))
    survival = Response(event, "cox", time=time, start=start, by_row={"strata": np.arange(n) % 2})
    counts = Response(1.0 * rng.poisson(2, n), "poisson", by_row={"exposure": rng.uniform(0.5, 2, n)})
    family = {
        "binomial": Binomial(Response(event, "binomial", (0, 1))),
        "poisson": Poisson(counts),
        "negative binomial": Poisson(counts, excess=0.5),
        "breslow": Cox(survival, False),
        "efron": Cox(survival, True),
    }[name]
    terms, eta = rng.standard_normal((3, n)), 0.5 * rng.standard_normal(n)

    def penalty(eta):
        return np.linalg.slogdet(family.working(eta).gram(terms))[1] / 2

    gradient = [(penalty(eta + step) - penalty(eta - step)) / 2e-5 for step in 1e-5 * np.eye(n)]
    working = family.working(eta)
    residual = family.firth_residual(working, terms, np.linalg.inv(working.gram(terms)))
    np.testing.assert_allclose(residual, gradient, atol=1e-7)


@pytest.mark.parametrize("cells", [(12, 8, 5, 15), (0, 20, 9, 11), (10, 0, 0, 14), (1, 6, 3, 200)])
def test_firths_slope_in_a_two_by_two_table_adds_a_half_to_each_cell(cells):
    x, y = np.repeat([1.0, 1, 0, 0], cells), np.repeat([1.0, 0, 1, 0], cells)
    fit = maximise(Binomial(Response(y, "binomial", (0, 1))), np.vstack([np.ones(len(x)), x]), firth=True)
    assert fit.slopes[1] == pytest.approx(np.log(np.add(cells, 0.5)) @ [1, -1, -1, 1], abs=0.01)


@pytest.mark.parametrize("empty", ["a", "c"], ids=["reference", "other"])
@pytest.mark.parametrize("family", ["binomial", "poisson", "cox"])
@pytest.mark.parametrize(
    ("n", "p", "level", "share"),
    [(240, 2, 60, 0.4), (600, 2, 12, 0.04), (90, 70, 24, 0.4)],
    ids=["plain", "rare", "wide"],
)
def test_a_level_without_events_gets_a_note_and_a_one_sided_interval(n, p, level, share, family, empty, rng):
    others = [label for label in "abc" if label != empty]
    site = np.r_[[empty] * level, np.repeat(others, (n - level) // 2)]
    event = 1.0 * ((site != empty) & (np.arange(n) * share % 1 < share - 1e-9))
    y = {"binomial": event, "poisson": event * rng.integers(1, 3, n), "cox": np.c_[rng.exponential(size=n), event]}
    result = run(table(rng, n, p).assign(site=pd.Categorical(site)), y[family], family=family)
    assert ("too few for one" in result.model) == (p > 2)
    assert words.SEPARATES in result.notes[-1]
    assert not any(words.SEPARATES in note for note in result.notes[:-1])
    effects = result.effects.query("variable == 'site'")
    assert list(effects.term) == ["b vs a", "c vs a"]
    if empty == "a":
        assert np.isposinf(effects.upper).all()
        assert np.isfinite(effects.lower).all()
        assert not (effects.effect < 0).any()
    else:
        assert np.isneginf(effects.lower).tolist() == [False, True]
        assert np.isfinite(effects.upper).all()
        assert not effects.effect.iloc[1] > 0


def test_a_confounding_curve_is_named_and_can_be_refitted(rng):
    age = rng.uniform(-2, 2, 500)
    X = pd.DataFrame({"age": age, "dose": age**2 + rng.standard_normal(500), "other": rng.standard_normal(500)})
    y = 1.5 * age**2 + 0.3 * X.dose + rng.standard_normal(500)
    result = run(X, y)
    assert "a curve of 'age'" in result.adjusted_for
    assert "a curve of 'age'" in result.model
    assert words.moved_by(["a curve of 'age'"]) in result.notes[1]
    effects = result.effects
    np.testing.assert_allclose(np.c_[effects.regression, effects.regression_se].T, least_squares(X, y), atol=1e-6)
    np.testing.assert_allclose(effects.effect, least_squares(X.join(result.added_terms), y)[0][:3], atol=1e-6)
    assert abs(effects.effect[1] - 0.3) < 0.2 < effects.regression[1] - 0.8


def test_few_gaps_give_the_fit_to_the_complete_rows(rng):
    X = table(rng, 300, 4)
    y = X.x0 - X.x1 + rng.standard_normal(300)
    X.iloc[:8, 0] = X.iloc[5:15, 3] = np.nan
    result = run(X, y)
    assert result.n_fitted == 285
    assert "285 rows without a gap in 'x0'" in result.model
    slopes, errors = least_squares(X[15:], y[15:])
    np.testing.assert_allclose(result.effects.regression, slopes, atol=1e-6)
    np.testing.assert_allclose(result.effects.regression_se, errors, atol=1e-6)
    fitted = X if result.added_terms is None else X.join(result.added_terms)  # Chance can add a curve.
    np.testing.assert_allclose(result.effects.effect, least_squares(fitted[15:], y[15:])[0][:4], atol=1e-6)


def test_the_detectable_effect_is_that_of_a_t_test(rng):
    X = table(rng, 1000, 8) * np.arange(1, 9)
    result = run(X, X.x0 + 0.5 * X.x1 + rng.standard_normal(1000))
    effects, left = result.effects, np.setdiff1d(np.arange(8), result.selected)
    assert {0, 1} <= set(result.selected)
    assert len(left)
    assert effects.detectable[result.selected].isna().all()
    level, dof = 0.1 * (len(result.selected) + 1) / 8, 1000 - 9
    shift = optimize.brentq(lambda shift: stats.nct.sf(stats.t.isf(level / 2, dof), dof, shift) - 0.8, 1, 6)
    np.testing.assert_allclose(effects.detectable[left], shift * effects.se[left], rtol=0.1)


@pytest.mark.parametrize("clustered", [False, True], ids=["rows", "clusters"])
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_neither_the_seed_nor_the_order_of_the_rows_matters_in_a_plain_table(family, clustered, rng):
    X, patient = table(rng, 240, 5), np.repeat(np.arange(60), 4)
    y = (0.6 * X.x0 - 0.4 * X.x1).to_numpy() + rng.standard_normal(240) + 0.5 * rng.standard_normal(60)[patient]
    y = y if family == "gaussian" else y > 0
    order = np.argsort(rng.permutation(60)[patient], kind="stable") if clustered else rng.permutation(240)
    first, *others = (
        run(X.iloc[rows], y[rows], seed, clusters=patient[rows] if clustered else None)
        for rows, seed in [(np.arange(240), 0), (np.arange(240), 1), (order, 0)]
    )
    for other in others:
        np.testing.assert_allclose(np.log(other.pvalues), np.log(first.pvalues), rtol=1e-4, atol=1e-4)
        pd.testing.assert_frame_equal(other.effects, first.effects, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("clustered", [False, True], ids=["rows", "clusters"])
def test_of_two_columns_that_are_constant_within_towns_the_true_one_is_found(clustered, rng):
    town = np.repeat(np.arange(40), 15)
    X = table(rng, 600, 2).assign(pollution=rng.standard_normal(40)[town], altitude=rng.standard_normal(40)[town])
    y = 0.5 * X.pollution + 0.2 * rng.standard_normal(40)[town] + rng.standard_normal(600)
    with pytest.warns(pyknock.KnockoffWarning, match="repeated measures") if not clustered else nullcontext():
        result = run(X, y, clusters=town if clustered else None)
    assert 2 in result.selected
    assert result.pvalues[2] < min(1e-3, result.pvalues[3])
    assert result.effects.effect[2] == pytest.approx(0.5, abs=0.25)


@pytest.mark.parametrize("column", [0, 1], ids=["gaps", "complete"])
def test_regressed_terms_are_the_residuals_of_a_ridge_regression(column, rng):
    X = table(rng, 150, 5)
    X.iloc[:30, 0] = np.nan
    terms = make_terms(run(X, rng.standard_normal(150)).problem.table, np.arange(5))
    line = np.flatnonzero(terms.linear & (terms.column == column))
    found = regressed_terms(terms, {column: line}, terms.values.shape)[line[0]]
    seen = X.iloc[:, column].notna().to_numpy()
    others = X.drop(columns=X.columns[column]).fillna(X.mean())
    others = (others / others.std(ddof=0)).to_numpy()[seen]
    others, target = others - others.mean(axis=0), terms.values[line[0], seen]
    gram, cross = others.T @ others, others.T @ target
    residuals = [target - others @ np.linalg.solve(gram + 150 * each * np.eye(4), cross) for each in _PENALTIES]
    assert np.abs(residuals - found[seen]).max(axis=1).min() < 1e-5
    assert not found[~seen].any()
