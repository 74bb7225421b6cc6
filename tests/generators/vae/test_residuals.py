"""The residual repair, against SciPy and closed forms."""

import numpy as np
import pytest
from scipy import sparse, stats

from pyknock.generators.second_order.law import KnockoffLaw, knockoff_law
from pyknock.generators.vae.encoding.bounds import Bounds
from pyknock.generators.vae.residuals import gibbs, truncated
from pyknock.generators.vae.residuals.covariance import estimate
from pyknock.generators.vae.residuals.fitting import fit_repair
from pyknock.generators.vae.residuals.graph import correlation_of, find_graph
from pyknock.generators.vae.residuals.model import ResidualBlock
from pyknock.generators.vae.residuals.subpopulations import assign


def chain_covariance(m, r):
    return r ** np.abs(np.subtract.outer(np.arange(m), np.arange(m)))


def sign_bounds(values):
    return np.where(values > 0, 0, -np.inf).astype("float32"), np.where(values > 0, np.inf, 0).astype("float32")


@pytest.mark.parametrize(
    ("a", "b"),
    [(-np.inf, np.inf), (-1, 0.5), (0.1, np.inf), (-np.inf, -3), (1, 1.3), (2, 4), (-2, 3), (9, np.inf), (-8, -7.5),
     (3, 3.01), (-1e-3, 1e-3)],
)  # fmt: skip
def test_truncated_quantiles_and_moments(a, b):
    low, high, law = np.full((1, 999), a, "float32"), np.full((1, 999), b, "float32"), stats.truncnorm(a, b)
    levels, draws = np.arange(1, 1000) / 1000, np.empty(999, "float32")
    truncated.invert(low[0], high[0], (levels * 2**32).astype("uint32"), draws)
    np.testing.assert_allclose(np.sort(draws), law.ppf(levels), atol=5e-5)
    mean, observed = truncated.interval_moments(low, high)
    np.testing.assert_allclose([mean[0, 0], observed[0, 0]], [law.mean(), 1 - law.var()], atol=1e-3)


def test_draws_stay_inside_any_interval():
    edges = np.array([-np.inf, -1e12, -40, -11, -1, 0, 1e-30, 5, 12, 300, np.inf], "float32")
    low, high, bits = (each.ravel() for each in np.meshgrid(edges[:-1], edges[1:], np.uint32([0, 2**31, 2**32 - 1])))
    low, high, bits = (each[low <= high] for each in (low, high, bits))
    draws = np.empty_like(low)
    truncated.invert(low, high, bits, draws)
    for values in (draws, truncated.interval_moments(low, high)[0]):
        assert (np.isfinite(values) & (low <= values) & (values <= high)).all()
    assert np.abs(draws[np.isinf(low) & np.isinf(high)]).max() < 6


def test_normal_draws_are_normal_and_independent():
    draws = truncated.standard_normal((200_001, 5), np.random.default_rng(0))
    assert stats.kstest(draws.ravel(), "norm").pvalue > 0.001
    assert stats.binomtest(int((np.abs(draws) > 3.5).sum()), draws.size, 2 * stats.norm.sf(3.5)).pvalue > 0.001
    np.testing.assert_allclose(np.cov(np.c_[draws, (draws**2 - 1) / 2**0.5].T), np.eye(10), atol=0.03)


def test_gibbs_given_only_signs_recovers_a_chain():
    covariance = chain_covariance(40, 0.8)
    values = np.random.default_rng(0).multivariate_normal(np.zeros(40), covariance, 5000)
    chain = gibbs.Chain(np.ones((5000, 1), "float32"), Bounds(*sign_bounds(values)), np.random.default_rng(1))
    panels = gibbs.plan_sweep(np.linalg.inv(covariance), np.arange(40))
    for _ in range(60):
        chain.sweep(panels)
    assert ((chain.centred.T > 0) == (values > 0)).all()
    np.testing.assert_allclose(np.cov(chain.centred), covariance, atol=0.07)


@pytest.mark.parametrize("shared", [0, 0.5], ids=["sparse", "dense"])
def test_gibbs_given_signs_recovers_the_joint_law(shared):
    rng, order = np.random.default_rng(0), np.random.default_rng(1).permutation(80)
    covariance = (1 - shared) * chain_covariance(80, 0.8)[np.ix_(order, order)] + shared
    values = rng.multivariate_normal(np.full(80, 0.4), covariance, 5000)
    low, high = sign_bounds(values)
    low[:, :3] = high[:, :3] = values[:, :3]
    low[::2, 3] = high[::2, 3] = values[::2, 3]
    chain = gibbs.Chain(np.ones((5000, 1), "float32"), Bounds(low, high), rng)
    chain.set_mean(np.full((1, 80), 0.4, "float32"))
    panels = gibbs.plan_sweep(np.linalg.inv(covariance), Bounds(low, high).open_features())
    assert len(panels) == (2 if shared else 1)
    for _ in range(80):
        chain.sweep(panels)
    draws = chain.centred.T + 0.4
    assert ((low - 1e-5 <= draws) & (draws <= high + 1e-5)).all()
    np.testing.assert_allclose(draws.mean(axis=0), values.mean(axis=0), atol=0.03)
    np.testing.assert_allclose(np.cov(draws.T), covariance, atol=0.08)  # Four standard errors.
    assert abs(draws.var(axis=0).mean() - values.var(axis=0).mean()) < 0.015


@pytest.mark.parametrize("overwrite", [False, True])
def test_a_chain_keeps_its_state_and_bounds_when_its_mean_moves(overwrite):
    rng = np.random.default_rng(0)
    values, design = rng.standard_normal((300, 7)), rng.standard_normal((300, 2), "float32")
    low, high = sign_bounds(values)
    chain, state = gibbs.Chain(design, Bounds(low, high), rng, overwrite), np.zeros((300, 7))
    for coefficients in rng.standard_normal((50, 2, 7), "float32"):
        chain.set_mean(coefficients)
        np.testing.assert_allclose(chain.centred.T + design @ coefficients, state, atol=1e-5)
        chain.sweep(gibbs.plan_sweep(np.eye(7), np.arange(7)))
        state = chain.centred.T + design @ coefficients
        assert (state * np.sign(values) > -1e-5).all()
    assert np.shares_memory(chain.low, low) == overwrite
    assert overwrite or np.array_equal((low, high), sign_bounds(values))


@pytest.mark.parametrize("signs", [False, True])
def test_each_subpopulation_is_fitted_to_its_own_rows(signs):
    rng = np.random.default_rng(0)
    side = rng.choice([-1, 1], (4000, 1), p=[0.4, 0.6])
    values = rng.multivariate_normal(np.zeros(10), chain_covariance(10, 0.6), 4000) * side ** np.arange(10)
    bounds = Bounds(*sign_bounds(values)) if signs else Bounds(values.astype("float32"))
    repair = fit_repair(side.astype("float32"), bounds, np.arange(10), np.ones(1), 100, rng)
    assert len(repair.blocks) == 2
    for block, r in zip(assign(np.array([[-1], [1]]), repair.rule), (-0.6, 0.6), strict=True):
        covariance = np.linalg.inv(repair.blocks[block].precision)
        scale = np.sqrt(np.diag(covariance))
        np.testing.assert_allclose(covariance / np.outer(scale, scale), chain_covariance(10, r), atol=0.1)


def test_a_sweep_by_matrix_products_is_the_sweep_link_by_link():
    precision, states = np.linalg.inv(0.7 * chain_covariance(128, 0.6) + 0.3), []
    low, high = sign_bounds(np.random.default_rng(0).standard_normal((1100, 128)))
    for form in (precision, sparse.csr_array(precision)):
        chain = gibbs.Chain(np.ones((1100, 1), "float32"), Bounds(low, high), np.random.default_rng(1))
        chain.sweep(gibbs.plan_sweep(form, np.arange(128)))
        states.append(chain.centred)
    np.testing.assert_allclose(*states, atol=1e-3)


@pytest.mark.parametrize("shared", [0, 0.3])
def test_the_covariance_behind_signs_is_recovered(shared):
    rng, covariance = np.random.default_rng(0), (1 - shared) * chain_covariance(12, 0.7) + shared
    given = rng.standard_normal((6000, 1), dtype="float32")
    values = rng.multivariate_normal(np.zeros(12), covariance, 6000) + 0.5 * given - 0.3
    coefficients, found = estimate(given, Bounds(*sign_bounds(values)), rng)
    scale = np.sqrt(np.diag(found))  # Signs do not show the scale.
    np.testing.assert_allclose(found / np.outer(scale, scale), covariance, atol=0.07)
    np.testing.assert_allclose(coefficients / scale, np.repeat([[-0.3], [0.5]], 12, axis=1), atol=0.07)


@pytest.mark.parametrize(
    ("groups", "halved"),
    [(np.arange(300), True), (np.arange(300) // 2, False), (np.arange(300) - 1, False)],
    ids=["single", "groups", "covariate"],
)
def test_the_fastest_draw_is_the_draw(groups, halved):
    law = knockoff_law(chain_covariance(300, 0.6), "mvr", groups)
    centred, noise = np.random.default_rng(0).standard_normal((2, 7, 300))
    np.testing.assert_allclose(law.fastest_draw()(centred, noise.copy()), law.draw(centred, noise), atol=1e-10)
    assert (law.fastest_draw() != law.draw) == halved


def test_a_graph_reads_only_the_products_that_it_computes():
    x = np.random.default_rng(0).multivariate_normal(np.zeros(20), chain_covariance(20, 0.6) + 0.4, 2000).T.copy()
    graph = find_graph(np.corrcoef(x), np.zeros(20), 2000)
    partial = graph.as_matrix(graph.products(x))
    assert (partial == 0).any()
    np.testing.assert_allclose(graph.project(partial), graph.project(x @ x.T))


def test_the_graph_of_a_chain_is_the_chain():
    order = np.random.default_rng(0).permutation(30)
    covariance = 0.6 ** np.abs(np.subtract.outer(order, order))
    graph = find_graph(covariance, np.zeros(30), 1000)
    assert (graph.parents >= 0).sum() == 29
    np.testing.assert_allclose(graph.project(covariance), covariance, atol=1e-5)


def test_one_shared_row_does_not_link_two_rare_columns():
    x = np.zeros((800, 20))
    for j in range(20):
        x[3 * j : 3 * j + 4, j] = 1
    correlation, skewness = correlation_of(x - x.mean(axis=0))
    assert find_graph(correlation, skewness, 800).evidence == 0 < find_graph(correlation, 0 * skewness, 800).evidence


def test_a_draw_keeps_the_correlation_behind_binary_columns():
    """A chain that is stopped early stays near zero, where it starts, and its knockoffs depend too little on X."""
    rng, covariance = np.random.default_rng(0), chain_covariance(12, 0.9)
    values = rng.multivariate_normal(np.zeros(12), covariance, 6000)
    law = KnockoffLaw(*(array.astype("float32") for array in vars(knockoff_law(covariance)).values()))
    block = ResidualBlock(0, np.arange(12), np.zeros((1, 12), "float32"), np.linalg.inv(covariance), law)
    drawn = block.draw(np.empty((6000, 0), "float32"), Bounds(*sign_bounds(values)), rng)
    np.testing.assert_allclose(np.cov(drawn.T), covariance, atol=0.08)
