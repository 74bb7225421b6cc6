"""A sparse model of dependence: in some order, each feature is regressed on a few earlier ones.

Shrinking a covariance toward its diagonal weakens real neighbours as much as noise, and a knockoff that is less
correlated with a true variable than its original is gives a false discovery. This model is the target instead.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from pyknock._compiled import compiled, dot
from pyknock._threads import spans, sum_in_threads

_MAX_PARENTS = 30  # A judgement. A feature also gets at most one parent for every ten rows.
_FLOOR = 1e-6


@dataclass(frozen=True)
class Graph:
    """``parents[j]`` lists the earlier features that feature j is regressed on, padded with -1.

    ``evidence`` is the summed likelihood-ratio statistic of the edges, less what each had to exceed.
    """

    order: np.ndarray
    parents: np.ndarray
    evidence: float

    def whitener(self, covariance: np.ndarray) -> sparse.csr_array:
        """The matrix whose row j turns the features into feature j's standardised regression residual."""
        entries, members = np.zeros(self._families.shape), self._families >= 0
        counts = members.sum(axis=1) - 1
        for count in np.unique(counts):
            features = np.flatnonzero(counts == count)[:, None]
            parents = self.parents[features[:, 0], :count]
            cross, variance = covariance[features, parents], covariance[features, features]
            gram = covariance[parents[:, :, None], parents[:, None, :]] * (1 + _FLOOR * np.eye(count))
            slopes = np.linalg.solve(gram, cross[:, :, None])[:, :, 0]
            sd = np.sqrt(np.maximum(variance - (slopes * cross).sum(axis=1, keepdims=True), _FLOOR * variance))
            entries[features[:, 0], : count + 1] = np.hstack([1 / sd, -slopes / sd])
        layout = self._families[members], np.r_[0, np.cumsum(counts + 1)]
        return sparse.csr_array((entries[members], *layout), covariance.shape)

    def project(self, covariance: np.ndarray) -> np.ndarray:
        """The maximum-likelihood covariance under the graph."""
        whitener = self.whitener(covariance)[self.order][:, self.order].toarray()
        root = linalg.lapack.dtrtri(whitener, lower=1)[0][np.argsort(self.order)]
        return root @ root.T

    def products(self, x: np.ndarray) -> np.ndarray:
        """For features x rows, only those entries of x x' that `whitener` and `project` read."""
        return _pair_products(x, *self._pairs)

    def as_matrix(self, products: np.ndarray) -> np.ndarray:
        matrix = np.zeros((len(self.order), len(self.order)))
        matrix[self._pairs] = matrix[self._pairs[::-1]] = products
        return matrix

    @cached_property
    def _families(self) -> np.ndarray:
        return np.column_stack([np.arange(len(self.parents)), self.parents])

    @cached_property
    def _pairs(self) -> tuple[np.ndarray, ...]:
        family, place = np.nonzero(self._families >= 0)
        members = sparse.csr_array((np.ones(len(family)), (family, self._families[family, place])))
        return tuple(index.astype(np.intp) for index in sparse.tril((members.T @ members).tocsr()).nonzero())


def correlation_of(residuals: np.ndarray, gram: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """The correlation matrix and the skewness of centred rows x features, whose `second_moments` are ``gram``."""
    gram = second_moments(residuals) if gram is None else gram
    scale = np.sqrt(np.diag(gram)) + 1e-12
    correlation = gram / np.outer(scale, scale)
    np.fill_diagonal(correlation, 1)
    return correlation, np.einsum("ij,ij,ij->j", residuals, residuals, residuals) / len(residuals) / scale**3


def second_moments(x: np.ndarray) -> np.ndarray:
    """x'x / n in double precision, without a double-precision copy of x."""

    def products(rows: slice) -> np.ndarray:
        chunk = x[rows].astype(float)
        return chunk.T @ chunk

    return sum_in_threads(products, spans(len(x), 2048), x.size) / len(x)


@compiled
def _pair_products(x: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    products = np.empty(len(first))
    for pair in range(len(first)):
        a, b, total = x[first[pair]], x[second[pair]], 0.0
        for i in range(len(a)):
            total += np.float64(a[i]) * np.float64(b[i])
        products[pair] = total
    return products


def find_graph(correlation: np.ndarray, skewness: np.ndarray, n: int) -> Graph:
    """Choose parents by forward selection, with a bar that chance passes for a few features in a hundred."""
    m = len(correlation)
    order = _spanning_order(np.abs(correlation))
    parents = np.full((m, int(np.clip(n // 10, 1, _MAX_PARENTS))), -1)
    # The largest of m chi-squared draws is about 2 log m; a further log m makes a false edge rare for all m features.
    bar = 3 * np.log(max(m, 5)) - 1
    evidence = _select(correlation, skewness.astype(float), float(n), bar, order, parents)
    return Graph(order, parents, evidence)


def _spanning_order(strength: np.ndarray) -> np.ndarray:
    """Prim's order, in which chains and trees need one parent per feature."""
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

    One chance co-occurrence of two rare values gives a large r, so for skewed features the Gaussian n r^2 is
    replaced by the Poisson form with the same third moment (Bennett's function).
    """
    x = max(r * skew, -0.999)
    gaussian = -n * np.log(max(1 - r * r, 1e-12)) if abs(r) > 0.1 else n * r * r
    return gaussian if abs(x) < 0.05 else gaussian * 2 * ((1 + x) * np.log1p(x) - x) / (x * x)
