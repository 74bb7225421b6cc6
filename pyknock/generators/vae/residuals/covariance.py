"""Estimating the mean and covariance of residuals, some of which are known only to lie in intervals."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from pyknock._arrays import transposed
from pyknock._threads import in_threads, spans, sum_in_threads
from pyknock.generators.second_order.s_matrix import inverse
from pyknock.generators.vae.encoding.bounds import Bounds
from pyknock.generators.vae.residuals.gibbs import Chain, Panel, plan_sweep, row_blocks
from pyknock.generators.vae.residuals.graph import Graph, correlation_of, find_graph, second_moments
from pyknock.generators.vae.residuals.regression import Regression
from pyknock.generators.vae.residuals.truncated import interval_moments

_RIDGE = 10.0  # Rows' worth of prior that keeps the slopes of a rare feature finite.
# Judgements: rounds of stochastic EM, which has no test of convergence. The tests check that they recover a
# correlation of 0.7 from signs alone. Fewer leave correlations too weak, and more only add time.
_GRAPH_ITERATIONS = 40
_DENSE_ITERATIONS, _DENSE_SWEEPS = 3, 8


def expected_residuals(bounds: Bounds) -> tuple[np.ndarray, np.ndarray]:
    """Each residual's mean, and each feature's observed share of variance."""
    low, high = bounds.low, bounds.high
    if bounds.exact:
        return low, np.ones(low.shape[1])
    mean = np.empty_like(low)

    def fill(rows: slice) -> np.ndarray:
        mean[rows], share = interval_moments(low[rows], high[rows])
        return share.sum(axis=0, dtype=float)

    return mean, np.sum(in_threads(fill, spans(len(low), 256), low.size), axis=0) / len(low)


def estimate(given: np.ndarray, bounds: Bounds, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Return regression coefficients on ``given``, and the covariance of what remains.

    The sample covariance is shrunk toward a sparse graph's. ``bounds`` may be overwritten.
    """
    expected, observed = expected_residuals(bounds)
    regression = Regression(given)
    expected = regression.residuals(expected, overwrite=not bounds.exact)
    sample = second_moments(expected)
    correlation, skewness = correlation_of(expected, sample)
    graph = find_graph(correlation, skewness, int(regression.dof))
    shrinkage = _shrinkage(graph, correlation, expected, observed, regression.dof)
    del expected
    unknown = bounds.open_features()
    if not len(unknown):
        return regression.coefficients(bounds.low), _shrunk(regression.covariance(sample), graph, shrinkage)
    regression = Regression(given, _RIDGE)
    blocks = row_blocks(len(given), 1024, rng)
    chains = [Chain(regression.design[rows], bounds.take(rows), own, overwrite=True) for rows, own in blocks]
    return _stochastic_em(regression, chains, unknown, graph, shrinkage)


def _stochastic_em(
    regression: Regression, chains: list[Chain], unknown: np.ndarray, graph: Graph, shrinkage: float
) -> tuple[np.ndarray, np.ndarray]:
    """Alternate Gibbs sweeps of the ``unknown`` features with the estimates that complete residuals would give.

    The graph is fitted first, alone. The dense feature enters in a few well-averaged steps at the end, because
    Monte Carlo noise would pile up in it and bring the knockoffs closer to X.
    """
    n, m = len(regression.design), len(graph.order)

    def step(
        coefficients: np.ndarray, panels: list[Panel], sweeps: int, products: Callable[[np.ndarray], np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The mean, over sweeps, of the coefficients and of the residuals' ``products`` per row."""

        def advance(first: bool, chain: Chain) -> np.ndarray:
            if first:
                chain.set_mean(coefficients)
            chain.sweep(panels)
            return (chain.centred @ chain.design).T

        def measure(shift: np.ndarray, chain: Chain) -> np.ndarray:
            residuals = shift.T @ chain.design.T
            return products(np.add(residuals, chain.centred, out=residuals))

        fits, total = [], np.zeros(())
        for sweep in range(sweeps):
            fits.append(regression.updated(coefficients, sum_in_threads(partial(advance, sweep == 0), chains, n * m)))
            total = total + sum_in_threads(partial(measure, coefficients - fits[-1]), chains, n * m)
        return np.mean(fits, axis=0), total / (n * sweeps)

    coefficients, precision = np.zeros((regression.design.shape[1], m), dtype=np.float32), sparse.identity(m)
    for _ in range(_GRAPH_ITERATIONS):
        coefficients, moments = step(coefficients, plan_sweep(precision, unknown), 1, graph.products)
        whitener = graph.whitener(regression.covariance(graph.as_matrix(moments)))
        precision = whitener.T @ whitener

    # Single precision is twice as fast, and enough where the graph keeps the covariance far from singular.
    dtype = np.float32 if shrinkage > 1e-3 * precision.diagonal().max() else np.float64
    products = graph.products if shrinkage == 1 else partial(_all_products, dtype)
    for iteration in range(1, _DENSE_ITERATIONS + 1):
        coefficients, moments = step(coefficients, plan_sweep(precision, unknown), _DENSE_SWEEPS, products)
        covariance = _shrunk(
            regression.covariance(graph.as_matrix(moments) if shrinkage == 1 else moments), graph, shrinkage
        )
        if iteration < _DENSE_ITERATIONS:
            precision = inverse(covariance)
    return coefficients, covariance


def _all_products(dtype: DTypeLike, x: np.ndarray) -> np.ndarray:
    x = x.astype(dtype, copy=False)
    return x @ x.T


def _shrunk(sample: np.ndarray, graph: Graph, shrinkage: float) -> np.ndarray:
    return shrinkage * graph.project(sample) + (1 - shrinkage) * sample


def _shrinkage(graph: Graph, correlation: np.ndarray, residuals: np.ndarray, observed: np.ndarray, n: float) -> float:
    """The share of the graph in the estimate, by empirical Bayes on the correlations that it leaves unexplained.

    Those are taken to be N(0, tau^2), so that the posterior mean shrinks them by 1 / (1 + n tau^2), as in Efron and
    Morris (1973). A pair shows the share v_jk of its correlation r_jk, the product of its two ``observed`` shares.
    The method of moments then gives tau^2 = sum of v (r^2 - Var r) / sum of v^2.
    """
    whitener = graph.whitener(correlation)
    unexplained = whitener @ (whitener @ correlation).T

    # Pairs that the graph has fitted say nothing about the rest.
    visible = np.outer(observed, observed)
    feature, parent = whitener.nonzero()
    visible[feature, parent] = 0
    visible[parent, feature] = 0

    # Var r_jk = E[e_j^2 e_k^2] / n, which is above 1 / n where rows differ in size.
    pilot = transposed(residuals[:: len(residuals) // 5000 + 1])
    standardised = pilot / (pilot.std(axis=1, keepdims=True) + 1e-12)
    squares = np.square(whitener.astype(np.float32) @ standardised)
    noise = np.sum((squares @ squares.T) * visible) / pilot.shape[1] / n

    excess = np.sum(unexplained**2 * visible) - noise
    tau2 = max(excess / max(np.sum(visible**2), 1e-12), 0.0)
    return float(np.clip(1 / (1 + n * tau2), min(1e-3, 1 / n), 1))
