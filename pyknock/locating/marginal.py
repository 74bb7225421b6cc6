"""The marginal likelihood of a set of terms, with their coefficients integrated out.

Under a quadratic log-likelihood the coefficients have a normal posterior, and a term comes or goes by an update of
rank one. Any other likelihood is made quadratic at its mode, which is Laplace's approximation.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyknock._compiled import add, compiled, dot

_SETTLED = 0.1  # Newton's decrement below which the mode is taken as found. Half of it is a log-likelihood.
_POISSON_ODDS = 1e-6  # Below these, log(1 + odds) is the odds to six digits.
_MOST_STEPS = 40
_LARGEST_EXPONENT = 300.0


class Likelihood(NamedTuple):
    """The arrays of a `RowLikelihood` for each comparison of the outcome. Rows outside it have 0 ``trials``."""

    y: np.ndarray
    trials: np.ndarray
    offset: np.ndarray
    normal: bool


class Quadratic(NamedTuple):
    """The log-likelihood ``pull`` x eta - ``weights`` x eta^2 / 2, for each comparison and row."""

    weights: np.ndarray
    pull: np.ndarray


class Posterior(NamedTuple):
    """For each comparison, the law of the coefficients in the ``live`` slots. Other slots hold zeros."""

    live: np.ndarray
    mean: np.ndarray
    covariance: np.ndarray


def new_posterior(n_comparisons: int, n_slots: int) -> Posterior:
    shape = (n_comparisons, n_slots)
    return Posterior(np.zeros(n_slots, dtype=bool), np.zeros(shape), np.zeros((*shape, n_slots)))


@compiled
def copy_posterior(source: Posterior, target: Posterior, top: int) -> None:
    """Here and below, ``top`` is beyond every slot in use."""
    for s in range(top):
        target.live[s] = source.live[s]
    for c in range(len(source.mean)):
        for s in range(top):
            target.mean[c, s] = source.mean[c, s]
            row, into = source.covariance[c, s], target.covariance[c, s]
            for t in range(top):
                into[t] = row[t]


@compiled
def _update(posterior: Posterior, c: int, direction: np.ndarray, shift: float, spread: float, top: int) -> None:
    for s in range(top):
        posterior.mean[c, s] += shift * direction[s]
        row, factor = posterior.covariance[c, s], spread * direction[s]
        for t in range(top):
            row[t] += factor * direction[t]


@compiled
def remove_term(posterior: Posterior, slot: int, precision: float, top: int, work: np.ndarray) -> tuple[float, float]:
    """Return the change in the log marginal likelihood in two parts: that of the fit, and Occam's factor."""
    fit = occam = 0.0
    direction = work[0]
    for c in range(len(posterior.mean)):
        covariance, mean = posterior.covariance[c], posterior.mean[c, slot]
        variance = covariance[slot, slot]
        fit -= mean * mean / variance / 2
        occam -= np.log(precision * variance) / 2
        for s in range(top):
            direction[s] = covariance[slot, s]
        _update(posterior, c, direction, -mean / variance, -1 / variance, top)
        posterior.mean[c, slot] = 0
        for s in range(top):
            covariance[slot, s] = covariance[s, slot] = 0
    posterior.live[slot] = False
    return fit, occam


@compiled
def _products(basis: np.ndarray, live: np.ndarray, vector: np.ndarray, top: int, out: np.ndarray) -> None:
    """Of the vector with each live term. Most of the time goes here, and taking four at once nearly halves it."""
    for start in range(0, top, 4):
        a, b, c, d = start, min(start + 1, top - 1), min(start + 2, top - 1), min(start + 3, top - 1)
        first = second = third = fourth = 0.0
        if live[a] or live[b] or live[c] or live[d]:
            for i in range(basis.shape[1]):
                first += basis[a, i] * vector[i]
                second += basis[b, i] * vector[i]
                third += basis[c, i] * vector[i]
                fourth += basis[d, i] * vector[i]
        out[a], out[b], out[c], out[d] = first, second, third, fourth
    for s in range(top):
        if not live[s]:
            out[s] = 0


@compiled
def add_term(
    posterior: Posterior,
    quadratic: Quadratic,
    basis: np.ndarray,
    slot: int,
    precision: float,
    top: int,
    work: np.ndarray,
) -> tuple[float, float]:
    """The opposite of `remove_term`. ``work`` has three rows, each as long as the table and the slots."""
    fit = occam = 0.0
    term, weighted, cross, direction = basis[slot], work[0], work[1], work[2]
    for c in range(len(posterior.mean)):
        weights, pull = quadratic.weights[c], quadratic.pull[c]
        curvature = score = 0.0
        for i in range(len(term)):
            weighted[i] = weights[i] * term[i]
            curvature += weighted[i] * term[i]
            score += pull[i] * term[i]
        _products(basis, posterior.live, weighted, top, cross)
        for s in range(top):
            direction[s] = dot(cross[:top], posterior.covariance[c, s])
            curvature -= cross[s] * direction[s]
            score -= cross[s] * posterior.mean[c, s]
        curvature = max(curvature, 0.0) + precision
        direction[slot] = -1
        _update(posterior, c, direction, -score / curvature, 1 / curvature, top)
        fit += score * score / curvature / 2
        occam += np.log(precision / curvature) / 2
    posterior.live[slot] = True
    return fit, occam


@compiled
def solve(
    posterior: Posterior, quadratic: Quadratic, basis: np.ndarray, precision: np.ndarray, top: int, work: np.ndarray
) -> tuple[float, float]:
    """Compute the posterior of the live slots afresh. Return both parts of the log marginal likelihood."""
    for c in range(len(posterior.mean)):
        for s in range(top):
            posterior.mean[c, s] = 0
            for t in range(top):
                posterior.covariance[c, s, t] = 0
    fit = occam = 0.0
    for slot in range(top):
        if posterior.live[slot]:
            posterior.live[slot] = False
            gain, cost = add_term(posterior, quadratic, basis, slot, precision[slot], slot + 1, work)
            fit, occam = fit + gain, occam + cost
    return fit, occam


@compiled
def _predict(coefficients: np.ndarray, basis: np.ndarray, eta: np.ndarray) -> None:
    eta[:] = 0
    for s in range(len(coefficients)):
        if coefficients[s] != 0:
            add(eta, coefficients[s], basis[s])


@compiled
def compare(
    likelihood: Likelihood,
    quadratic: Quadratic,
    mean: np.ndarray,
    basis: np.ndarray,
    top: int,
    eta: np.ndarray,
    refit: bool,
) -> tuple[float, float]:
    """The log-likelihood at the coefficients ``mean``, and the quadratic's. With ``refit``, it is expanded there."""
    exact = approximate = 0.0
    for c in range(len(mean)):
        y, trials, offset = likelihood.y[c], likelihood.trials[c], likelihood.offset[c]
        weights, pull = quadratic.weights[c], quadratic.pull[c]
        _predict(mean[c, :top], basis, eta)
        for i in range(len(y)):
            if trials[i] > 0:
                odds = np.exp(min(eta[i] + offset[i], _LARGEST_EXPONENT))
                exact += y[i] * eta[i] - trials[i] * (odds if odds < _POISSON_ODDS else np.log(1 + odds))
                if refit:
                    expected = trials[i] * odds / (1 + odds)
                    weights[i] = expected / (1 + odds)
                    pull[i] = y[i] - expected + weights[i] * eta[i]
                approximate += (pull[i] - weights[i] * eta[i] / 2) * eta[i]
    return exact, approximate


@compiled
def find_mode(
    posterior: Posterior,
    quadratic: Quadratic,
    likelihood: Likelihood,
    basis: np.ndarray,
    precision: np.ndarray,
    top: int,
    work: np.ndarray,
) -> tuple[float, float, float]:
    """Newton's method from the posterior mean, which leaves the ``quadratic`` expanded at the mode.

    Return both parts of the log marginal likelihood, and the constant that the quadratic lacks.
    """
    at, before = posterior.mean.copy(), np.zeros(posterior.mean.shape)
    best = -np.inf
    for _ in range(_MOST_STEPS):
        exact, approximate = compare(likelihood, quadratic, at, basis, top, work[0], True)
        penalty = 0.0
        for c in range(len(at)):
            for s in range(top):
                penalty += precision[s] * at[c, s] ** 2 / 2
        overshot = not exact - penalty >= best
        if not overshot:
            best = exact - penalty
            fit, occam = solve(posterior, quadratic, basis, precision, top, work)
            if 2 * (fit - approximate + penalty) < _SETTLED:
                return fit + exact - approximate, occam, exact - approximate
        for c in range(len(at)):
            for s in range(top):
                if overshot:
                    at[c, s] = (at[c, s] + before[c, s]) / 2
                else:
                    before[c, s], at[c, s] = at[c, s], posterior.mean[c, s]
    return -np.inf, 0.0, np.nan
