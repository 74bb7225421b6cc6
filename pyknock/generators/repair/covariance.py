"""Estimating the mean and covariance of residuals, some of which are known only to lie in intervals."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from pyknock.generators.repair.gibbs import Sampler, interval_moments
from pyknock.generators.repair.graph import Graph, correlation_of, find_graph, second_moments
from pyknock.generators.weights import inverse

_JITTER = 1e-6
_RIDGE = 10.0  # Rows' worth of prior that keeps the slopes of a rare part finite.
_GRAPH_ITERATIONS = 40
_DENSE_ITERATIONS, _DENSE_SWEEPS = 3, 8


class Regression:
    """Ridge regression on what is conditioned on, with an intercept in the first row of the coefficients."""

    def __init__(self, given: np.ndarray, ridge: float = 1e-3) -> None:
        self.design = with_intercept(given)
        gram = second_moments(self.design) * len(given)
        self.solver = linalg.inv(gram + np.diag(np.r_[0.0, np.full(given.shape[1], ridge)]))
        self.dof = max(len(given) - float(np.sum(self.solver * gram)), 2.0)

    def coefficients(self, x: np.ndarray) -> np.ndarray:
        return (self.solver @ (self.design.T @ x)).astype(np.float32)

    def residuals(self, x: np.ndarray) -> np.ndarray:
        fitted = self.design @ self.coefficients(x)
        return np.subtract(x, fitted, out=fitted)


def with_intercept(given: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones(len(given), dtype=np.float32), given])


def expected_residuals(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each residual's mean, and each part's observed share of variance."""
    if low is high:
        return low, np.ones(low.shape[1])
    mean, observed = np.empty_like(low), np.zeros(low.shape[1])
    for start in range(0, len(low), 2048):
        rows = slice(start, start + 2048)
        mean[rows], share = interval_moments(low[rows], high[rows])
        observed += share.sum(axis=0)
    return mean, observed / len(low)


def estimate(
    given: np.ndarray, low: np.ndarray, high: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return regression coefficients on ``given``, and the covariance of what remains.

    The sample covariance is shrunk toward a sparse graph's. With intervals this is the M-step of a stochastic
    EM. The graph is fitted first, alone. The dense part enters in a few well-averaged steps at the end, because
    Monte Carlo noise would pile up in it and bring the knockoffs closer to X.
    """
    expected, observed = expected_residuals(low, high)
    regression = Regression(given)
    expected = regression.residuals(expected)
    correlation, skewness = correlation_of(expected)
    graph = find_graph(correlation, skewness, int(regression.dof))
    weight = _shrinkage(graph, correlation, expected, observed, regression.dof)
    del expected

    def shrunk(sample: np.ndarray, weight: float) -> np.ndarray:
        sample = sample * len(low) / regression.dof
        sample[np.diag_indices_from(sample)] += _JITTER * (np.diag(sample) + 1e-3)
        return weight * graph.project(sample) + (1 - weight) * sample

    sampler = Sampler(low, high)
    if not sampler.panels:
        return regression.coefficients(low), shrunk(second_moments(regression.residuals(low)), weight)

    regression = Regression(given, _RIDGE)
    coefficients = np.zeros((regression.design.shape[1], low.shape[1]), dtype=np.float32)
    covariance = np.eye(low.shape[1])
    for sweeps, share in [(1, 1.0)] * _GRAPH_ITERATIONS + [(_DENSE_SWEEPS, weight)] * _DENSE_ITERATIONS:
        mean, precision = regression.design @ coefficients, inverse(covariance)
        coefficients, sample = np.zeros_like(coefficients), np.zeros_like(covariance)
        for _ in range(sweeps):
            sampler.run(mean, precision, 1, rng)
            fitted = regression.coefficients(sampler.state)
            coefficients += fitted / sweeps
            sample += second_moments(sampler.state - regression.design @ fitted) / sweeps
        covariance = shrunk(sample, share)
    return coefficients, covariance


def _shrinkage(graph: Graph, correlation: np.ndarray, residuals: np.ndarray, observed: np.ndarray, n: float) -> float:
    """The weight of the graph, by empirical Bayes on the correlations that it leaves unexplained.

    Those are taken to be N(0, tau^2), seen through the ``observed`` share of each part. Their sampling variance
    is 1/n, times a factor for rows that differ in size.
    """
    whitener = graph.whitener(correlation)
    left = whitener @ correlation @ whitener.T
    visible = np.outer(observed, observed) * (whitener == 0) * (whitener.T == 0)
    pilot = residuals[:: len(residuals) // 5000 + 1]
    squares = np.square((pilot / (pilot.std(axis=0) + 1e-12)) @ whitener.T.astype(np.float32))
    noise = np.sum((squares.T @ squares) * visible) / len(pilot) / n
    tau2 = max((np.sum(left**2 * visible) - noise) / max(np.sum(visible**2), 1e-12), 0.0)
    return float(np.clip(1 / (1 + n * tau2), min(1e-3, 1 / n), 1))
