"""Subpopulations of rows whose residuals depend on each other in different ways.

One covariance for a mixture gives knockoffs with the right correlations on average and the wrong ones in every
component. The lasso cannot tell, but a forest can. A row's subpopulation is a function of its latent draw, so
conditioning on it is free.
"""

from __future__ import annotations

import numpy as np

from pyknock.generators.vae.residuals.graph import correlation_of, find_graph
from pyknock.generators.vae.residuals.regression import Regression

# Judgements, set on the `mixture` design and on designs without subpopulations. To split at all, the graphs'
# evidence must beat one graph's by a tenth, by 30 and by one for each feature. Each further one must add a twentieth.
_FIRST_GAIN, _FIRST_MARGIN, _FURTHER_GAIN = 1.1, 30, 1.05
_MAX_SKEWNESS = 1.5  # That of a binary feature with a fifth of ones.
_MAX_SUBPOPULATIONS = 6
_MIN_ROWS = 50
_PILOT_ROWS, _PILOT_FEATURES = 4000, 200


def assign(given: np.ndarray, rule: np.ndarray) -> np.ndarray:
    """Each row's subpopulation: ``rule`` holds an intercept and slopes for each, and the largest score wins."""
    return np.argmax(rule[0] + given @ rule[1:], axis=1)


def find_subpopulations(
    given: np.ndarray, expected: np.ndarray, strength: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Cluster the latent draws, weighted by ``strength``, for as long as separate graphs fit clearly better."""
    rows = np.sort(rng.permutation(len(given))[:_PILOT_ROWS])
    start = rng.integers(max(expected.shape[1] - _PILOT_FEATURES, 0) + 1)
    given, expected = given[rows], expected[rows, start : start + _PILOT_FEATURES]
    # Rare values are too few in a subpopulation to show how their dependence differs there.
    skewness = correlation_of(expected - expected.mean(axis=0))[1]
    expected = expected[:, np.abs(skewness) < _MAX_SKEWNESS]
    best = np.zeros((given.shape[1] + 1, 1))
    if expected.shape[1] < max(2, len(skewness) / 2):
        return best
    record = _FIRST_GAIN * _evidence(given, expected) + _FIRST_MARGIN + expected.shape[1]
    misses = 0
    for count in range(2, _MAX_SUBPOPULATIONS + 1):
        smallest = max(_MIN_ROWS, 4 * given.shape[1])
        if misses == 2 or count * smallest > len(given):
            break
        centres = _k_means(given * strength, count, rng)
        rule = np.vstack([-0.5 * (centres**2).sum(axis=1), (centres * strength).T])
        subpopulations = assign(given, rule)
        misses += 1
        if np.bincount(subpopulations, minlength=count).min() >= smallest:
            evidence = sum(_evidence(given[subpopulations == k], expected[subpopulations == k]) for k in range(count))
            if evidence > record:
                best = rule
                record = _FURTHER_GAIN * evidence
                misses = 0
    return best


def _evidence(given: np.ndarray, expected: np.ndarray) -> float:
    regression = Regression(given)
    return find_graph(*correlation_of(regression.residuals(expected)), int(regression.dof)).evidence


def _k_means(points: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Lloyd's algorithm from several starts. scikit-learn's uses OpenMP, which hangs in a forked R worker."""
    best, record = points[:count], -np.inf
    for _ in range(5):
        centres = points[rng.choice(len(points), count, replace=False)]
        for _ in range(12):
            scores = points @ centres.T - 0.5 * (centres**2).sum(axis=1)
            member = scores.argmax(axis=1) == np.arange(count)[:, None]
            centres = member @ points / np.maximum(member.sum(axis=1, keepdims=True), 1)
        if (fit := scores.max(axis=1).sum()) > record:
            best, record = centres, fit
    return best
