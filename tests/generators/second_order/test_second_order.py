import numpy as np
import pytest
from scipy import linalg, optimize

import pyknock
from pyknock import FixedXKnockoffs, GaussianKnockoffs
from pyknock.datasets import make_design, make_outcome
from pyknock.generators.second_order import s_matrix
from pyknock.generators.second_order.law import knockoff_law

AR = linalg.toeplitz(0.7 ** np.arange(8))
X = make_design("ar1", 100, 8, random_state=0).X * np.arange(1, 9) + 5


@pytest.mark.parametrize(
    ("method", "groups"), [*((name, None) for name in s_matrix.S_METHODS), ("mvr", np.arange(8) // 3)]
)
def test_the_law_has_the_defining_moments(method, groups):
    covariance = AR * np.outer(np.arange(1, 9), np.arange(1, 9))
    law = knockoff_law(covariance, method, groups)
    np.testing.assert_allclose(law.keep.T @ covariance @ law.keep + law.root.T @ law.root, covariance, atol=1e-7)
    S, labels = covariance - covariance @ law.keep, np.arange(8) if groups is None else groups
    np.testing.assert_allclose(S * (labels[:, None] != labels), 0, atol=1e-7)
    np.testing.assert_allclose(np.diag(S), law.s, atol=1e-7)
    assert (law.s / np.diag(covariance)).mean() > 0.2


def test_weights_against_closed_forms_and_a_general_optimiser():
    equal = 0.2 * np.eye(6) + 0.8
    np.testing.assert_allclose(s_matrix.equicorrelated(equal), 0.4)
    np.testing.assert_allclose(s_matrix.sdp(equal), 0.4, atol=1e-3)
    np.testing.assert_allclose(s_matrix.sdp(np.eye(3)), 1, atol=1e-3)

    def loss(s):
        values = np.r_[linalg.eigvalsh(2 * AR - np.diag(s)), s]
        return np.sum(1 / values) if values.min() > 0 else 1e9

    np.testing.assert_allclose(s_matrix.mvr(AR), optimize.minimize(loss, np.full(8, 0.2)).x, atol=2e-3)


@pytest.mark.needs_r("knockoff")
def test_weights_and_fixed_x_agree_with_r():
    from pyknock.interop.session import evaluate, to_numbers, to_r

    np.testing.assert_allclose(
        s_matrix.equicorrelated(AR), to_numbers(evaluate("knockoff::create.solve_equi")(to_r(AR))), atol=1e-4
    )
    np.testing.assert_allclose(
        s_matrix.sdp(AR), to_numbers(evaluate("knockoff::create.solve_sdp")(to_r(AR))), atol=5e-3
    )
    unit = (X - X.mean(axis=0)) / np.linalg.norm(X - X.mean(axis=0), axis=0)
    theirs = to_numbers(evaluate("function(X) crossprod(X, knockoff::create.fixed(X, 'equi')$Xk)")(to_r(unit)))
    np.testing.assert_allclose((unit.T @ FixedXKnockoffs(method="equi").fit(unit).sample()).ravel(), theirs, atol=1e-6)


@pytest.mark.needs_r("knockoff")
def test_gaussian_draws_have_the_moments_of_rs():
    from pyknock.interop import r

    data = make_design("ar1", 20_000, 8, random_state=0).X
    theirs = r.generator("create.gaussian", mu=np.zeros(8), Sigma=AR, method="sdp").fit(data).sample(random_state=0)
    ours = GaussianKnockoffs(method="sdp", mean=np.zeros(8), covariance=AR).fit(data).sample(random_state=0)
    np.testing.assert_allclose(np.cov(data.T, ours.T), np.cov(data.T, theirs.T), atol=0.04)


@pytest.mark.parametrize("method", s_matrix.S_METHODS)
def test_gaussian_handles_singular_and_wide(method):
    data = np.c_[X, X[:, 0] + X[:, 1]]
    with pytest.warns(pyknock.KnockoffWarning):
        generator = GaussianKnockoffs(method=method, covariance=np.cov(data.T), random_state=0).fit(data)
    Xk = generator.sample()
    np.testing.assert_allclose(Xk[:, [0, 1, 8]], data[:, [0, 1, 8]])
    assert generator.s_[2:8].sum() > 1
    wide = make_design("wide", 40, 90, random_state=0).X
    assert GaussianKnockoffs(method=method, random_state=0).fit(wide).s_.mean() > 0.3


def test_gaussian_refuses_what_it_cannot_model(clinic):
    with pytest.raises(ValueError, match="'stage', 'site' has more levels"):
        GaussianKnockoffs().fit(clinic)
    with pytest.raises(ValueError, match="positive semidefinite"):
        GaussianKnockoffs(covariance=2 * AR - np.eye(8)).fit(X)
    with pytest.raises(ValueError, match="'x0' has missing values"):
        GaussianKnockoffs().fit(np.where(np.eye(100, 8) * (np.arange(8) == 0), np.nan, X))


@pytest.mark.parametrize("method", s_matrix.S_METHODS)
@pytest.mark.parametrize("rows", [17, 100])
def test_fixed_x_identities_hold_with_an_intercept(method, rows):
    generator = FixedXKnockoffs(method=method, random_state=0).fit(X[:rows])
    A, B = X[:rows] - X[:rows].mean(axis=0), generator.sample() - X[:rows].mean(axis=0)
    np.testing.assert_allclose(B.sum(axis=0), 0, atol=1e-8)
    np.testing.assert_allclose(B.T @ B, A.T @ A, atol=1e-6)
    np.testing.assert_allclose(A.T @ B, A.T @ A - np.diag(generator.s_), atol=1e-6)


def test_fixed_x_adds_rows_or_refuses():
    with pytest.raises(ValueError, match="more rows than columns"):
        FixedXKnockoffs().fit(make_design("ar1", 20, 20, random_state=0).X)
    with pytest.raises(ValueError, match=r"need 17 rows.*augment"):
        FixedXKnockoffs().fit(X[:12]).sample()
    data, proportions = make_design("wide", 70, 40, random_state=0).X + 10, []
    for seed in range(60):
        y, truth = make_outcome(data, "positive", n_signals=12, size=3, random_state=seed)
        with pytest.warns(pyknock.KnockoffWarning, match="11 rows of noise"):
            result = pyknock.select(data, y + 100, 0.2, "fixed", "lasso_lambdasmax", random_state=seed)
        found = np.isin(result.selected, truth).sum()
        proportions.append([(len(result.selected) - found) / max(len(result.selected), 1), found / 12])
    fdr, power = np.mean(proportions, axis=0)
    assert fdr < 0.22
    assert power > 0.4


@pytest.mark.parametrize(
    ("setting", "weights_"),
    [("setting1", [(10, 500), (500, 400), (400, 600), (300, 500), (500, 400), (400, 10)]),
     ("setting2", [(10, 500), (500, 400), (400, 600), (300, 10)]),
     ("hiv", [(10, 200), (200, 200), (200, 200), (200, 10)])],
)  # fmt: skip
def test_the_recipes_are_the_papers_networks_and_warn(setting, weights_):
    data = make_design("setting2", 60, 10, random_state=0).X
    with pytest.warns(pyknock.KnockoffWarning, match=r"FDR.*0\.\d\d"):
        generator = pyknock.recipes.liu_zheng(setting, random_state=0).fit(data)
    assert [tuple(w.shape) for w in generator._network.parameters() if w.ndim == 2] == weights_
    assert len(generator.history_) == 20
    assert np.isin(generator.sample(), (0, 1)).all() == (setting != "setting1")


def test_a_search_for_s_that_stops_early_says_so(monkeypatch):
    monkeypatch.setattr(s_matrix, "_MAX_NEWTON_STEPS", 1)
    with pytest.warns(pyknock.KnockoffWarning, match="cap of 1 steps"):
        assert linalg.eigvalsh(2 * AR - np.diag(s_matrix.mvr(AR)))[0] > 0
    monkeypatch.setattr(linalg.lapack, "dposv", lambda a, b: (a, b, 1))
    with pytest.warns(pyknock.KnockoffWarning, match="singular system"):
        s_matrix.mvr(AR)
