"""Estimating the mean and covariance of residuals, some of which are known only to lie in intervals."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from pyknock._arrays import transposed
from pyknock._threads import in_threads, spans, sum_in_threads
from pyknock.generators.repair.gibbs import Chain, Panel, open_parts, plan_sweep, row_blocks
from pyknock.generators.repair.graph import Graph, correlation_of, find_graph, second_moments
from pyknock.generators.repair.regression import Regression
from pyknock.generators.repair.truncated import interval_moments
from pyknock.generators.weights import inverse

_RIDGE = 10.0  # Rows' worth of prior that keeps the slopes of a rare part finite.
_GRAPH_ITERATIONS = 40
_DENSE_ITERATIONS, _DENSE_SWEEPS = 3, 8


def expected_residuals(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each residual's mean, and each part's observed share of variance."""
    if low is high:
        return low, np.ones(low.shape[1])
    mean = np.empty_like(low)

    def fill(rows: slice) -> np.ndarray:
        mean[rows], share = interval_moments(low[rows], high[rows])
        return share.sum(axis=0, dtype=float)

    return mean, np.sum(in_threads(fill, spans(len(low), 256), low.size), axis=0) / len(low)


def estimate(
    given: np.ndarray, low: np.ndarray, high: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return regression coefficients on ``given``, and the covariance of what remains.

    The sample covariance is shrunk toward a sparse graph's. ``low`` and ``high`` may be overwritten.
    """
    expected, observed = expected_residuals(low, high)
    regression = Regression(given)
    expected = regression.residuals(expected, overwrite=expected is not low)
    sample = second_moments(expected)
    correlation, skewness = correlation_of(expected, sample)
    graph = find_graph(correlation, skewness, int(regression.dof))
    weight = _shrinkage(graph, correlation, expected, observed, regression.dof)
    del expected
    if not len(unknown := open_parts(low, high)):
        return regression.coefficients(low), _shrunk(regression.covariance(sample), graph, weight)
    regression, blocks = Regression(given, _RIDGE), row_blocks(len(low), 1024, rng)
    chains = [Chain(regression.design[rows], low[rows], high[rows], own, overwrite=True) for rows, own in blocks]
    return _stochastic_em(regression, chains, unknown, graph, weight)


def _stochastic_em(
    regression: Regression, chains: list[Chain], unknown: np.ndarray, graph: Graph, weight: float
) -> tuple[np.ndarray, np.ndarray]:
    """Alternate Gibbs sweeps of the ``unknown`` parts with the estimates that complete residuals would give.

    The graph is fitted first, alone. The dense part enters in a few well-averaged steps at the end, because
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
    dtype = np.float32 if weight > 1e-3 * precision.diagonal().max() else np.float64
    products = graph.products if weight == 1 else partial(_all_products, dtype)
    for iteration in range(1, _DENSE_ITERATIONS + 1):
        coefficients, moments = step(coefficients, plan_sweep(precision, unknown), _DENSE_SWEEPS, products)
        covariance = _shrunk(regression.covariance(graph.as_matrix(moments) if weight == 1 else moments), graph, weight)
        if iteration < _DENSE_ITERATIONS:
            precision = inverse(covariance)
    return coefficients, covariance


def _all_products(dtype: DTypeLike, x: np.ndarray) -> np.ndarray:
    x = x.astype(dtype, copy=False)
    return x @ x.T


def _shrunk(sample: np.ndarray, graph: Graph, weight: float) -> np.ndarray:
    return weight * graph.project(sample) + (1 - weight) * sample


def _shrinkage(graph: Graph, correlation: np.ndarray, residuals: np.ndarray, observed: np.ndarray, n: float) -> float:
    """The weight of the graph, by empirical Bayes on the correlations that it leaves unexplained.

    Those are taken to be N(0, tau^2), seen through the ``observed`` share of each part. Their sampling variance
    is 1/n, times a factor for rows that differ in size.
    """
    whitener = graph.whitener(correlation)
    left = whitener @ (whitener @ correlation).T
    visible, (part, parent) = np.outer(observed, observed), whitener.nonzero()
    visible[part, parent] = visible[parent, part] = 0
    pilot = transposed(residuals[:: len(residuals) // 5000 + 1])
    squares = np.square(whitener.astype(np.float32) @ (pilot / (pilot.std(axis=1, keepdims=True) + 1e-12)))
    noise = np.sum((squares @ squares.T) * visible) / pilot.shape[1] / n
    tau2 = max((np.sum(left**2 * visible) - noise) / max(np.sum(visible**2), 1e-12), 0.0)
    return float(np.clip(1 / (1 + n * tau2), min(1e-3, 1 / n), 1))
