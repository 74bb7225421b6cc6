"""The tilt's equations, and their solution by Newton's method.

Take one feature. Its values are x_i, and those of its knockoff are xk_i, in the rows i = 1, ..., n. The functions
f_1, f_2, f_3 of it are compared. The matrix G holds the regressors g_i: curves and products of the other groups.

1. The imbalance in f_a is the vector

       e_a = sum over i of (f_a(x_i) - f_a(xk_i)) g_i,

   whose mean is 0 for valid knockoffs.
2. Draw i has the normal score z_i of its rank. The tilt has coefficients b_a, and a change db_a moves the scores to

       z_i + sum over a of d_a(z_i) g_i' db_a.

   The draws are then given to the rows in the order of these scores. So the tilt only permutes them.
3. The d_a are the dual basis of the derivatives f_a' in z: E[f_a'(z) d_c(z)] is 1 if a = c, and otherwise 0. To first
   order, db_a therefore adds g_i' db_a to f_a(xk_i), and leaves the other functions alone. It lowers e_a by G G' db_a.
4. Exact balance would fit the knockoff to its original. So b_a solves the ridge equations e_a = lambda b_a, for which
   Newton's step is

       db_a = (G G' + lambda I)^-1 (e_a - lambda b_a).
"""

from __future__ import annotations

import numpy as np
from scipy import special

from pyknock._arrays import ranking
from pyknock.data.groups import COVARIATE
from pyknock.generators.exchangeability.curves import Curves

# These are part of the law of the stored models that have a tilt.
_ROUNDS, _STEP = 7, 0.5
_LEAST_PENALTY = 0.003
# Degrees of freedom per row, and per row in which a knockoff differs. With more, it is fitted to its original.
_ROW_SHARE, _DIFFERING_SHARE = 0.2, 0.5
_LAST = 100.0  # Added to the scores of gaps, so that they rank after all others.
_BANDWIDTH = 0.4
_GRID = np.linspace(-3.5, 3.5, 57)


def balanced_scores(
    pairs: np.ndarray, whole: np.ndarray, own: np.ndarray, knockoffs: np.ndarray, keys: np.ndarray, groups: np.ndarray
) -> np.ndarray:
    """Features x rows of the scores z after the tilt. ``keys`` order the draws before it.

    ``whole`` holds the features of X, ``own`` the same without the entries that are copied, and ``knockoffs`` those
    of the draw. Features with a negative group are only conditioned on.
    """
    curves = Curves(whole)
    G, made_from = curves.regressors(whole, pairs)
    m, n = keys.shape
    z = np.empty((m, n), np.float32)
    np.put_along_axis(z, ranking(keys), special.ndtri((np.arange(n) + 0.5) / n).astype(np.float32), axis=1)

    # A draw takes its f, d and z along when it changes rows. So these are views of one array, which each round
    # fills anew from its order statistics.
    f_x, f_xk = curves.terms(own), curves.terms(knockoffs)
    draws = np.concatenate([f_xk, _dual_basis(f_xk, z) * (groups >= 0)[:, None], z[None]])
    f_xk, d, z = draws[: len(f_xk)], draws[len(f_xk) : -1], draws[-1]
    draws = draws.reshape(-1, m * n)
    gaps_last = np.where(np.isnan(knockoffs), _LAST, 0).astype(np.float32)

    def in_order_of(scores: np.ndarray) -> np.ndarray:
        return (ranking(scores + gaps_last) + np.arange(m)[:, None] * n).ravel()

    order_statistics = draws[:, in_order_of(z)]
    ridge = _RidgeWithoutOwnGroup(G, groups[made_from], groups, _differing_rows(f_x[0] - f_xk[0]))
    b = np.zeros((len(d) * m, len(G)), np.float32)
    rates, db = np.full(len(b), _STEP, np.float32), np.zeros_like(b)
    for _ in range(_ROUNDS):
        imbalance = (f_x - f_xk).reshape(-1, n) @ G.T  # Equation 1.
        newton = ridge.step(imbalance, b)  # Equation 4.
        rates[np.sum(newton * db, axis=1) < 0] /= 2  # A step that turns back has overshot (Kesten's rule).
        db = rates[:, None] * newton
        b += db
        moved = z + np.einsum("aji,aji->ji", (db @ G).reshape(-1, m, n), d)  # Equation 2.
        draws[:, in_order_of(moved)] = order_statistics
    return z


def _dual_basis(f: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Functions x features x rows of d(z) = M^-1 f'(z), where M = E[f'(z) f'(z)^T] (equation 3).

    A function of a discrete feature is a step function of z. So each is first smoothed by a Gaussian kernel, on a grid.
    """
    _, m, n = f.shape
    cells = np.searchsorted(_GRID[:-1] + (_GRID[1] - _GRID[0]) / 2, z) + np.arange(m)[:, None] * len(_GRID)
    counts = np.bincount(cells.ravel(), minlength=m * len(_GRID)).reshape(m, -1)
    sums = np.array([np.bincount(cells.ravel(), each.ravel(), counts.size).reshape(m, -1) for each in f])
    kernel = np.exp(-0.5 * ((_GRID[:, None] - _GRID) / _BANDWIDTH) ** 2)
    derivatives = np.gradient((sums @ kernel) / (counts @ kernel), _GRID, axis=2)
    M = np.einsum("ajg,bjg,jg->jab", derivatives, derivatives, counts / n)
    ridge = 0.02 * np.trace(M, axis1=1, axis2=2)[:, None, None] + 1e-6
    d = np.einsum("jab,bjg->ajg", np.linalg.inv(M + ridge * np.eye(len(f))), derivatives)
    return d.astype(np.float32).reshape(len(f), -1)[:, cells]


def _differing_rows(differences: np.ndarray) -> np.ndarray:
    """For each feature, the number of normal differences that would be as informative: n x 3 / kurtosis."""
    squares = differences.astype(float) ** 2
    return np.clip(3 * squares.sum(axis=1) ** 2 / (np.sum(squares**2, axis=1) + 1e-30), 1, differences.shape[1])


class _RidgeWithoutOwnGroup:
    """Equation 4 for every feature, with G cut down to the regressors that are not made from its own group.

    A group's penalty follows its ``rows``, rounded to n / 4^k so that groups share a few inverses. Each group's
    regressors are then taken out by the inverse of a partitioned matrix.
    """

    def __init__(self, regressors: np.ndarray, made_from: np.ndarray, groups: np.ndarray, rows: np.ndarray) -> None:
        n, self.n_features = regressors.shape[1], len(groups)
        values, vectors = np.linalg.eigh(regressors @ regressors.T)
        values = np.maximum(values, 0)
        members = [np.flatnonzero(groups == group) for group in np.unique(groups[groups != COVARIATE])]
        tiers = np.array([np.round(np.log(n / np.median(rows[features])) / np.log(4)) for features in members])
        self.tiers, self.left_out = [], []
        for tier in np.unique(tiers):
            penalty = _LEAST_PENALTY * n
            while np.sum(values / (values + penalty)) > n * min(_ROW_SHARE, _DIFFERING_SHARE / 4**tier):
                penalty *= 1.3
            inverse = (vectors / (values + penalty)) @ vectors.T
            alike = [members[k] for k in np.flatnonzero(tiers == tier)]
            self.tiers.append((np.concatenate(alike), penalty, inverse))
            for features in alike:
                own = np.flatnonzero((made_from == groups[features[0]]).any(axis=0))
                self.left_out.append((features, own, np.linalg.solve(inverse[np.ix_(own, own)], inverse[own])))

    def step(self, imbalance: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """The Newton step towards imbalance = penalty x coefficients."""
        shape = (-1, self.n_features, imbalance.shape[1])
        imbalance, coefficients = imbalance.reshape(shape), coefficients.reshape(shape)
        slopes = np.zeros_like(imbalance)
        for features, penalty, inverse in self.tiers:
            slopes[:, features] = (imbalance[:, features] - penalty * coefficients[:, features]) @ inverse
        for features, own, correction in self.left_out:
            slopes[:, features] -= slopes[:, features][:, :, own] @ correction
        return slopes.reshape(-1, shape[2])
