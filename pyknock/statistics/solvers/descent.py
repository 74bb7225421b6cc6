"""Coordinate descent for the lasso in generalised linear models (Friedman, Hastie and Tibshirani, 2010)."""

from __future__ import annotations

import numpy as np

from pyknock._compiled import compiled, dot

MAX_ROUNDS = 50
MAX_PASSES = 5000


@compiled
def solve(
    features: np.ndarray,
    targets: np.ndarray,
    weights: np.ndarray,
    linear: bool,
    penalty: np.ndarray,
    tolerance: float,
    beta: np.ndarray,
    eta: np.ndarray,
    gradient: np.ndarray,
) -> bool:
    """Move ``beta``, the linear predictor ``eta`` and ``gradient`` to the solution, in place. Say if it was reached.

    ``penalty`` has one value per feature. ``targets`` has one row for a linear or logistic model, and one per
    class for a multinomial one. The intercept lives in ``eta``. Only features that break the optimality
    conditions enter the working set.
    """
    m, n = features.shape
    residual, curvature = np.empty(n), np.empty(n)
    working = np.zeros(beta.shape, np.bool_)
    for _ in range(MAX_ROUNDS):
        moved, converged = 0.0, True
        for k in range(len(targets)):
            for j in range(m):
                working[k, j] |= beta[k, j] != 0 or abs(gradient[k, j]) > penalty[j]
            _linearise(targets, weights, linear, eta, k, residual, curvature)
            step, done = _descend(features, working[k], residual, curvature, penalty, tolerance, beta[k], eta[k])
            converged &= done
            moved = max(moved, step)
        if not linear and moved > 100 * tolerance:
            continue
        settled = True
        for k in range(len(targets)):
            _linearise(targets, weights, linear, eta, k, residual, curvature)
            for j in range(m):
                gradient[k, j] = dot(features[j], residual)
                if abs(gradient[k, j]) > penalty[j] and not working[k, j]:
                    settled = False
        if settled:
            return converged
    return False


@compiled
def _linearise(
    targets: np.ndarray,
    weights: np.ndarray,
    linear: bool,
    eta: np.ndarray,
    k: int,
    residual: np.ndarray,
    curvature: np.ndarray,
) -> None:
    """Fill in the weighted residual and curvature of each row's loss for output ``k``."""
    for i in range(len(weights)):
        mean, variance = eta[k, i], 1.0
        if not linear:
            odds = np.exp(min(-eta[k, i], 50.0)) if len(eta) == 1 else 0.0
            for other in range(len(eta)):
                if other != k:
                    odds += np.exp(min(eta[other, i] - eta[k, i], 50.0))
            mean = 1 / (1 + odds)
            variance = max(mean * (1 - mean), 1e-3)
        residual[i] = weights[i] * (targets[k, i] - mean)
        curvature[i] = weights[i] * variance


@compiled
def _descend(
    features: np.ndarray,
    working: np.ndarray,
    residual: np.ndarray,
    curvature: np.ndarray,
    penalty: np.ndarray,
    tolerance: float,
    beta: np.ndarray,
    eta: np.ndarray,
) -> tuple[float, bool]:
    """Solve a weighted least-squares lasso over the working set. Return the largest squared move, and if it ended."""
    m, n = features.shape
    start, scale = beta.copy(), np.zeros(m)
    for j in range(m):
        if working[j]:
            total = 0.0
            for i in range(n):
                total += curvature[i] * features[j, i] * features[j, i]
            scale[j] = total
    mass, shift = curvature.sum(), 0.0
    for _ in range(MAX_PASSES):
        step = residual.sum() / mass
        shift += step
        largest = mass * step * step
        for i in range(n):
            residual[i] -= step * curvature[i]
        for j in range(m):
            if scale[j] > 0:
                x = features[j]
                pull = dot(x, residual) + scale[j] * beta[j]
                new = np.sign(pull) * max(abs(pull) - penalty[j], 0.0) / scale[j]
                step = new - beta[j]
                if step != 0:
                    beta[j] = new
                    largest = max(largest, scale[j] * step * step)
                    for i in range(n):
                        residual[i] -= step * curvature[i] * x[i]
        if largest < tolerance:
            break
    moved = mass * shift * shift
    for i in range(n):
        eta[i] += shift
    for j in range(m):
        step = beta[j] - start[j]
        if step != 0:
            moved = max(moved, scale[j] * step * step)
            for i in range(n):
                eta[i] += step * features[j, i]
    return moved, largest < tolerance
