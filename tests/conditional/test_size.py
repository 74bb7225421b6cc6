"""No safeguard lapses in a wide table, and what is skipped is said."""

import tracemalloc

import numpy as np
import pytest

import pyknock
from pyknock import GaussianKnockoffs, conditional_test
from pyknock.conditional import adjustment, instruments, outcome, products
from pyknock.conditional.adjustment import Adjustment, Ridge
from pyknock.conditional.evidence import PreparedTest
from pyknock.conditional.terms import make_terms
from pyknock.data import read_table
from pyknock.data.features import standardise
from pyknock.families.working import Working
from pyknock.study.problem import read_problem


@pytest.mark.parametrize("p", [15, 90])
def test_the_adjustment_is_ridge_regression_without_the_own_group(p):
    """With more terms than rows it runs on their principal components."""
    rng = np.random.default_rng(p)
    terms, fitted, x = rng.standard_normal((p, 40)), rng.standard_normal((2, 40)), rng.standard_normal((3, 40))
    working, groups = Working(rng.standard_normal(40), rng.uniform(0.5, 2, 40)), np.arange(p) // 3
    ridge = Ridge.of(terms, groups, size=400)
    adjusted, residual, _ = Adjustment(working, fitted, np.full((2, 1), -1), ridge).apply(x, group=1)
    controls = np.vstack([fitted, terms[groups != 1]])
    penalty = np.diag(np.repeat([0, ridge.penalty * working.weights.mean()], [2, p - 3]))
    hat = controls.T @ np.linalg.solve(working.gram(controls) + penalty, controls)
    assert (ridge.loadings is not None) == (p > 40)
    np.testing.assert_allclose(adjusted, x - working.weigh(x) @ hat, atol=1e-4)
    np.testing.assert_allclose(residual, working.residual - working.weights * (hat @ working.residual), atol=1e-4)


def test_screening_in_blocks_finds_the_pairs_that_trying_each_one_does(monkeypatch):
    monkeypatch.setattr(products, "_BLOCK_PAIRS", 1)
    rng = np.random.default_rng(0)
    X, residual = rng.standard_normal((100, 700)), rng.standard_normal(100)
    screen = products.Products(make_terms(read_table(X), np.arange(700)), slice(None))
    screen.screen(Working(residual, np.ones(100)), np.array([-1]))
    soft = standardise(np.tanh(standardise(X.T.copy())))
    evidence = np.triu(((soft * residual) @ soft.T) ** 2 / (soft**2 @ (soft**2).T), 1)
    best = np.unravel_index(np.argsort(-evidence, axis=None)[:30], evidence.shape)
    assert set(map(tuple, screen.groups.tolist())) == set(zip(*best, strict=True))


def test_a_double_selection_that_is_put_off_gives_the_same_instruments(monkeypatch):
    X = np.random.default_rng(0).standard_normal((500, 4))
    X[:, 1] += 2 * np.abs(X[:, 0])
    problem = read_problem(X)
    at_once = PreparedTest(problem, problem.fit("gaussian", 0), np.arange(500), 0)
    monkeypatch.setattr(instruments, "_ALL_AT_ONCE", 0)
    later = PreparedTest(problem, problem.fit("gaussian", 0), np.arange(500), 0)
    expected = at_once.instruments.variable(1, at_once.terms).instruments
    np.testing.assert_allclose(later.instruments.variable(1, later.terms, pure=True).instruments, expected, atol=1e-5)
    assert np.abs(later.instruments.variable(1, later.terms).instruments - expected).max() > 0.5


def test_a_wide_table_finds_a_product_in_little_memory():
    """All products of its terms would take 290 MB."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((200, 1500))
    X[:, 2] += X[:, 700] * X[:, 1400]
    y = 3 * X[:, 700] * X[:, 1400] + rng.standard_normal(200)
    generator = GaussianKnockoffs(covariance=np.eye(1500), mean=np.zeros(1500)).fit(X)
    tracemalloc.start()
    try:
        result = conditional_test(X, y, generator=generator, random_state=0)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert result.pvalues[2] > 1e-3
    assert peak < 250e6
    assert any("too large to be selected" in sentence for sentence in result.skipped)


def test_what_is_skipped_is_printed_and_reported(monkeypatch, tmp_path):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((300, 12))
    y = X[:, :6].sum(axis=1) + rng.standard_normal(300)
    assert conditional_test(X, y, generator="gaussian", random_state=0).skipped == ()
    monkeypatch.setattr(adjustment, "MAX_CONTROLS", 8)
    monkeypatch.setattr(outcome, "_MAX_TERMS", 4)
    result = conditional_test(X, y, generator="gaussian", random_state=0)
    pyknock.write_report(result, tmp_path / "report.html")
    for text in (" ".join(repr(result).split()), (tmp_path / "report.html").read_text()):
        assert "the 8 leading principal components" in text
        assert "its limit of 4 selected terms" in text
