"""The S matrix of Gaussian knockoffs: Cov(X, Xk) = Sigma - diag(s), with 0 <= diag(s) <= 2 Sigma.

Every function takes a positive definite correlation matrix.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import linalg

from pyknock._checks import warn

_MAX_NEWTON_STEPS = 60
Objective = Callable[[np.ndarray, np.ndarray], float]
Derivatives = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


def inverse(matrix: np.ndarray) -> np.ndarray:
    """Invert a positive definite matrix; raise `LinAlgError` if it is not one."""
    return _inverse_from(linalg.cholesky(matrix, lower=True, check_finite=False))


def equicorrelated(correlation: np.ndarray) -> np.ndarray:
    """The largest equal s, min(1, 2 x smallest eigenvalue) (Barber and Candes, 2015)."""
    smallest = linalg.eigvalsh(correlation, subset_by_index=[0, 0])[0]
    return np.full(len(correlation), np.clip(2 * smallest, 0, 1))


def mvr(correlation: np.ndarray) -> np.ndarray:
    """Minimum variance-based reconstructability (Spector and Janson, 2022).

    Minimises tr((2 Sigma - S)^-1) + tr(S^-1), the trace of the precision of (X, Xk), so that no variable can be
    rebuilt from the others and the knockoffs.
    """

    def objective(s: np.ndarray, factor: np.ndarray) -> float:
        return float((linalg.lapack.dtrtri(factor, lower=1)[0] ** 2).sum() + (1 / s).sum())

    def derivatives(s: np.ndarray, precision: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        squared = precision @ precision.T
        return np.diag(squared) - s**-2, 2 * precision * squared + np.diag(2 * s**-3)

    start = _interior_point(correlation)
    # Each term is about 1/s, so this bounds the relative error of every s_j, however unequal they are.
    return _newton(correlation, start, objective, derivatives, np.inf, tolerance=1e-4)


def sdp(correlation: np.ndarray) -> np.ndarray:
    """Maximise sum(s) subject to s <= 1 (Barber and Candes, 2015), by a logarithmic barrier."""
    s = np.minimum(_interior_point(correlation), 0.5)
    for sharpness in 10.0 ** np.arange(7):

        def objective(s: np.ndarray, factor: np.ndarray, t: float = sharpness) -> float:
            return float(-t * s.sum() - 2 * np.log(np.diag(factor)).sum() - np.log(s * (1 - s)).sum())

        def derivatives(s: np.ndarray, precision: np.ndarray, t: float = sharpness) -> tuple[np.ndarray, np.ndarray]:
            return np.diag(precision) - t - 1 / s + 1 / (1 - s), precision**2 + np.diag(s**-2 + (1 - s) ** -2)

        s = _newton(correlation, s, objective, derivatives, 1.0, tolerance=1e-3)
    return s


S_METHODS: dict[str, Callable[[np.ndarray], np.ndarray]] = {"mvr": mvr, "sdp": sdp, "equi": equicorrelated}


def group_s(correlation: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """A block diagonal S for groups.

    From the diagonal MVR solution, each group's block in turn maximises the entropy of (X, Xk), which is
    log det S + log det(2 Sigma - S) (Gimenez and Zou, 2019). The maximum is half the room the others leave.
    """
    blocks = [np.flatnonzero(groups == g) for g in np.flatnonzero(np.bincount(groups) > 1)]
    # Whitening each group leaves its optimum unchanged, and removes near-singularity inside it.
    colour = np.eye(len(groups))
    for members in blocks:
        values, vectors = linalg.eigh(correlation[np.ix_(members, members)])
        colour[np.ix_(members, members)] = (vectors * np.sqrt(np.maximum(values, 1e-12))) @ vectors.T
    whiten = inverse(colour)
    white = whiten @ correlation @ whiten
    S = np.diag(mvr(white))
    for _ in range(6):
        slack = inverse(2 * white - S)
        for members in blocks:
            block = np.ix_(members, members)
            corner = linalg.inv(slack[block])
            change = (corner - S[block]) / 2
            S[block] += change
            side = slack[:, members] @ corner
            slack += side @ (linalg.inv(corner - change) - slack[block]) @ side.T
    return colour @ S @ colour


def stretched(S: np.ndarray, correlation: np.ndarray, share: np.ndarray) -> np.ndarray:
    """Move each column's s_j a ``share`` of the way to the edge of what is feasible, but not above 1.

    MVR stays clear of that edge because there a variable can be rebuilt from the others and the knockoffs. That
    cannot be done to a latent that is seen only through a discrete value, nor with fewer rows than features.
    """
    top = len(S) - 1
    room = 1 / linalg.eigvalsh(S, 2 * correlation, subset_by_index=[top, top])[0]
    factor = np.sqrt(np.clip(1 + (room - 1) * share, 1, np.maximum(1, 1 / np.diag(S))))
    result = S * np.outer(factor, factor)
    return result / max(1, linalg.eigvalsh(result, 2 * correlation, subset_by_index=[top, top])[0] / 0.999)


def _inverse_from(factor: np.ndarray) -> np.ndarray:
    lower = linalg.lapack.dpotri(factor, lower=1)[0]
    return lower + np.tril(lower, -1).T


def _slack_factor(correlation: np.ndarray, s: np.ndarray) -> np.ndarray | None:
    """The Cholesky factor of 2 Sigma - S, or None where that is not positive definite."""
    factor, failed = linalg.lapack.dpotrf(2 * correlation - np.diag(s), lower=1)
    return None if failed else factor


def _interior_point(correlation: np.ndarray) -> np.ndarray:
    """A feasible s in proportion to each variable's variance given the others."""
    s = 1 / np.diag(inverse(correlation))
    while _slack_factor(correlation, 1.3 * s) is None:
        s *= 0.7
    return s


def _newton(
    correlation: np.ndarray,
    s: np.ndarray,
    objective: Objective,
    derivatives: Derivatives,
    upper: float,
    tolerance: float,
) -> np.ndarray:
    """Damped Newton steps on a convex objective, keeping 0 < s < upper and 2 Sigma - S positive definite."""
    factor = linalg.cholesky(2 * correlation - np.diag(s), lower=True)
    value = objective(s, factor)
    for _ in range(_MAX_NEWTON_STEPS):
        gradient, hessian = derivatives(s, _inverse_from(factor))
        scale = np.diag(hessian) ** -0.5
        _, solution, failed = linalg.lapack.dposv(hessian * np.outer(scale, scale), scale * gradient)
        if failed:
            return _unfinished(s, "met a singular system")
        step = -scale * solution
        if -gradient @ step < tolerance:
            return s
        for length in 0.5 ** np.arange(30):
            trial = s + length * step
            found = _slack_factor(correlation, trial) if 0 < trial.min() and trial.max() < upper else None
            if found is not None and (new := objective(trial, found)) <= value + 0.1 * length * (gradient @ step):
                s, factor, value = trial, found, new
                break
        else:  # With a gain that is lost in the rounding of the objective, this is as good as converged.
            return s if -gradient @ step < 1e-6 * abs(value) else _unfinished(s, "found no better point")
    return _unfinished(s, f"reached its cap of {_MAX_NEWTON_STEPS} steps")


def _unfinished(s: np.ndarray, cause: str) -> np.ndarray:
    warn(
        f"The search for the knockoffs' S matrix {cause}. They stay valid, but may have less power. "
        "Columns that are nearly collinear can cause this: judge them together with `groups`."
    )
    return s
