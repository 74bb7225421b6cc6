"""Which variables the sampler tries most. That changes how fast a chain moves, and not where it leads."""

from __future__ import annotations

import numpy as np

from pyknock.families.base import SingleIndex
from pyknock.locating.design import Design
from pyknock.locating.moves import Guide


def make_guide(design: Design, parts: list[SingleIndex]) -> Guide:
    """The less of a variable another leaves unexplained, the likelier is their swap to be accepted, and to be tried."""
    explained = np.minimum(design.likeness.astype(float) ** 2, 1)
    swaps = explained / (1.05 - explained) + 0.2 / len(explained)
    np.fill_diagonal(swaps, 1e-12)
    swaps /= swaps.sum(axis=1, keepdims=True)
    first = appeal(design, null_residuals(parts, design.fixed), np.zeros(len(swaps)))
    return Guide(first, swaps, swaps.cumsum(axis=1), design.likeness < 0)


def null_residuals(parts: list[SingleIndex], fixed: np.ndarray) -> np.ndarray:
    """Comparisons x rows of the residuals without any variable, less their linear fit on the ``fixed`` terms."""
    residuals = np.zeros((len(parts), fixed.shape[1]))
    for residual, part in zip(residuals, parts, strict=True):
        own, terms = part.null_residual(), fixed[:, part.rows].T.astype(float)
        residual[part.rows] = own - terms @ np.linalg.lstsq(terms, own, rcond=None)[0]
    return residuals


def appeal(design: Design, residuals: np.ndarray, inclusion: np.ndarray) -> np.ndarray:
    """A third is spread evenly, a third by the order of the variables' scores, and a third by the doubt about them."""
    features = design.variables.features
    centred = (residuals - residuals.mean(axis=1, keepdims=True)) / (residuals.std(axis=1, keepdims=True) + 1e-300)
    scores = np.sum((features @ centred.T.astype(np.float32)) ** 2, axis=1) / design.variances
    order = np.argsort(np.argsort(-np.maximum.reduceat(scores, design.variables.first[:-1]), kind="stable"))
    shares = [np.ones(len(order)), 1 / (order + 10), inclusion * (1 - inclusion) + 1e-9]
    return np.mean([share / share.sum() for share in shares], axis=0)
