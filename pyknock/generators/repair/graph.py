"""A sparse model of dependence: in some order, each part is regressed on a few earlier ones.

Shrinking a covariance toward its diagonal weakens real neighbours as much as noise, and a knockoff that is less
correlated with a true variable than its original is gives a false discovery. This model is the target instead.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from pyknock._compiled import compiled, dot

_MAX_PARENTS = 30
_FLOOR = 1e-6


@dataclass(frozen=True)
class Graph:
    """``parents[j]`` lists the earlier parts that part j is regressed on, padded with -1.

    ``evidence`` is the summed likelihood-ratio statistic of the edges, less what each had to exceed.
    """

    order: np.ndarray
    parents: np.ndarray
    evidence: float

    def whitener(self, covariance: np.ndarray) -> np.ndarray:
        """The matrix whose row j turns the parts into part j's standardised regression residual."""
        result = np.zeros_like(covariance)
        counts = (self.parents >= 0).sum(axis=1)
        for count in np.unique(counts):
            parts = np.flatnonzero(counts == count)[:, None]
            parents = self.parents[parts[:, 0], :count]
            cross, variance = covariance[parts, parents], covariance[parts, parts]
            gram = covariance[parents[:, :, None], parents[:, None, :]] * (1 + _FLOOR * np.eye(count))
            slopes = np.linalg.solve(gram, cross[:, :, None])[:, :, 0]
            sd = np.sqrt(np.maximum(variance - (slopes * cross).sum(axis=1, keepdims=True), _FLOOR * variance))
            result[parts, parts], result[parts, parents] = 1 / sd, -slopes / sd
        return result

    def project(self, covariance: np.ndarray) -> np.ndarray:
        """The maximum-likelihood covariance under the graph."""
        root = linalg.lapack.dtrtri(self.whitener(covariance)[np.ix_(self.order, self.order)], lower=1)[0]
        back = np.argsort(self.order)
        return (root @ root.T)[np.ix_(back, back)]


def correlation_of(residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The correlation matrix and the skewness of centred rows x parts."""
    gram = second_moments(residuals)
    scale = np.sqrt(np.diag(gram)) + 1e-12
    correlation = gram / np.outer(scale, scale)
    np.fill_diagonal(correlation, 1)
    return correlation, np.einsum("ij,ij,ij->j", residuals, residuals, residuals) / len(residuals) / scale**3


def second_moments(x: np.ndarray) -> np.ndarray:
    """x'x / n in double precision, without a double-precision copy of x."""
    total = np.zeros((x.shape[1], x.shape[1]))
    for start in range(0, len(x), 4096):
        chunk = x[start : start + 4096].astype(float)
        total += chunk.T @ chunk
    return total / len(x)


def find_graph(correlation: np.ndarray, skewness: np.ndarray, n: int) -> Graph:
    """Choose parents by forward selection, with a bar that chance passes for a few parts in a hundred."""
    m = len(correlation)
    order = _spanning_order(np.abs(correlation))
    parents = np.full((m, int(np.clip(n // 10, 1, _MAX_PARENTS))), -1)
    evidence = _select(correlation, skewness.astype(float), float(n), 3 * np.log(max(m, 5)) - 1, order, parents)
    return Graph(order, parents, evidence)


def _spanning_order(strength: np.ndarray) -> np.ndarray:
    """Prim's order, in which chains and trees need one parent per part."""
    order = np.empty(len(strength), dtype=np.int64)
    link, left = 1e-6 * strength.mean(axis=0), np.ones(len(strength), dtype=bool)
    for k in range(len(order)):
        order[k] = np.argmax(np.where(left, link, -1))
        left[order[k]] = False
        np.maximum(link, strength[order[k]], out=link)
    return order


@compiled
def _select(
    correlation: np.ndarray, skewness: np.ndarray, n: float, bar: float, order: np.ndarray, parents: np.ndarray
) -> float:
    m, most = parents.shape
    cross, variance, basis = np.empty(m), np.empty(m), np.empty((m, most))
    evidence = 0.0
    for rank in range(1, m):
        j, left = order[rank], 1.0
        for c in range(rank):
            cross[c], variance[c] = correlation[j, order[c]], 1.0
        for count in range(most):
            best, chosen = bar, -1
            for c in range(rank):
                if variance[c] > 1e-4 and left > 1e-6:
                    r = cross[c] / np.sqrt(variance[c] * left)
                    ratio = _likelihood_ratio(r, skewness[j] * skewness[order[c]], n - count)
                    if ratio > best:
                        best, chosen = ratio, c
            if chosen < 0:
                break
            evidence += best - bar
            parents[j, count] = order[chosen]
            root = np.sqrt(variance[chosen])
            share = cross[chosen] / root
            left -= share * share
            for c in range(rank):
                overlap = (correlation[order[chosen], order[c]] - dot(basis[chosen, :count], basis[c, :count])) / root
                basis[c, count] = overlap
                cross[c] -= share * overlap
                variance[c] -= overlap * overlap
    return evidence


@compiled
def _likelihood_ratio(r: float, skew: float, n: float) -> float:
    """The evidence in a partial correlation ``r``.

    One chance co-occurrence of two rare values gives a large r, so for skewed parts the Gaussian n r^2 is
    replaced by the Poisson form with the same third moment (Bennett's function).
    """
    x = max(r * skew, -0.999)
    gaussian = -n * np.log(max(1 - r * r, 1e-12)) if abs(r) > 0.1 else n * r * r
    return gaussian if abs(x) < 0.05 else gaussian * 2 * ((1 + x) * np.log1p(x) - x) / (x * x)
