"""The law of Gaussian knockoffs given X, shared by the Gaussian and fixed-X generators and the residual repair."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from pyknock._threads import spans
from pyknock.generators.second_order.s_matrix import S_METHODS, group_s, inverse, stretched

_SINGULAR = 1e-9
_STRIP = 128  # Triangular products are made of strips this wide: BLAS's own would hold the interpreter lock.


@dataclass(frozen=True)
class KnockoffLaw:
    """For centred X with covariance Sigma: Xk = X @ keep + noise @ root.

    Here keep = I - Sigma^-1 S and root' root = 2 S - S Sigma^-1 S (Candes et al., 2018, section 3.1). S is
    diagonal, or block diagonal for groups (Dai and Barber, 2016); ``s`` is its diagonal.
    """

    keep: np.ndarray
    root: np.ndarray
    s: np.ndarray

    def draw(self, centred: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """Knockoffs of ``centred``, from ``noise`` of the same shape with identity covariance."""
        return centred @ self.keep + noise @ self.root

    def fastest_draw(self) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
        """`draw`, or where the law allows it an equivalent that takes half the time and overwrites the noise.

        For a positive diagonal S, keep = S^-1 root' root - I, so a triangular root needs two triangular products
        in place of two full ones. A few probe rows show whether that holds, rounding included.
        """
        if self.s.min() > 0:
            probe = np.sin(np.arange(4.0 * len(self.s)) ** 2).reshape(4, -1).astype(self.root.dtype)
            error = self.draw(probe, probe) - self._draw_by_root(probe, probe.copy())
            if (np.abs(error) < 1e-4 * np.sqrt(self.s)).all():
                return self._draw_by_root
        return self.draw

    def _draw_by_root(self, centred: np.ndarray, noise: np.ndarray) -> np.ndarray:
        scaled, knockoffs = centred / self.s, np.empty_like(centred)
        strips = spans(len(self.s), _STRIP)
        for strip in strips:
            noise[:, strip] += scaled[:, strip.start :] @ self.root[strip, strip.start :].T
        for strip in strips:
            np.matmul(noise[:, : strip.stop], self.root[: strip.stop, strip], out=knockoffs[:, strip])
        return np.subtract(knockoffs, centred, out=knockoffs)


def knockoff_law(
    covariance: np.ndarray, method: str = "mvr", groups: np.ndarray | None = None, stretch: np.ndarray | None = None
) -> KnockoffLaw:
    """Solve for S by ``method``. The covariance may be singular, but needs a positive diagonal.

    Columns with a negative group are their own knockoffs, and so must be those in an exact linear relation
    with another group. The rest of S is solved for given these columns. ``stretch`` is as in `stretched`.
    """
    p = len(covariance)
    groups = np.arange(p) if groups is None else groups
    scale = np.sqrt(np.diag(covariance))
    correlation = covariance / np.outer(scale, scale)
    precision, free = _precision(correlation, groups)
    S, keep, root = np.zeros((p, p)), np.eye(p), np.zeros((p, p))
    if free.any():
        block = np.ix_(free, free)
        given = inverse(precision[block])
        sd = np.sqrt(np.diag(given))
        given /= np.outer(sd, sd)
        single = len(np.unique(groups[free])) == free.sum()
        if not single and method != "mvr":
            raise ValueError(f"Group knockoffs need `method='mvr'`, not {method!r}.")
        solution = np.diag(S_METHODS[method](given)) if single else group_s(given, groups[free])
        if stretch is not None and stretch[free].any():
            solution = stretched(solution, given, stretch[free])
        S[block] = solution * np.outer(sd, sd)
        shift = precision * np.diag(S) if single else precision @ S
        noise = 2 * S - (np.diag(S)[:, None] * shift if single else S @ shift)
        keep -= shift
        root[block] = _root(noise[block])
    return KnockoffLaw(keep * np.outer(1 / scale, scale), root * scale, np.diag(S) * scale**2)


def _precision(correlation: np.ndarray, groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return an inverse, and which columns can differ from their knockoffs."""
    try:
        precision = inverse(correlation)
        if np.diag(precision).max() < 1 / _SINGULAR:
            return precision, groups >= 0
    except linalg.LinAlgError:
        pass
    values, vectors = linalg.eigh(correlation)
    null = vectors[:, values <= _SINGULAR]
    relations = null @ null.T
    free = (groups >= 0) & ~((np.abs(relations) > 1e-7) & (groups[:, None] != groups)).any(axis=1)
    kept = vectors[:, values > _SINGULAR]
    # A relation inside a group is kept in the knockoffs by giving it a tiny variance.
    inside = relations * np.outer(free, free) * 1e8
    return (kept / values[values > _SINGULAR]) @ kept.T + inside, free


def _root(matrix: np.ndarray) -> np.ndarray:
    try:
        return linalg.cholesky(matrix)
    except linalg.LinAlgError:  # Equicorrelated and SDP solutions lie on the boundary.
        values, vectors = linalg.eigh(matrix)
        return np.sqrt(np.maximum(values, 0))[:, None] * vectors.T
