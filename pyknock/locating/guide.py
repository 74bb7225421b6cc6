"""Which variables the sampler tries most. That changes how fast a chain moves, and not where it leads."""

from __future__ import annotations

import numpy as np

from pyknock.data.features import standardise
from pyknock.families.base import SingleIndex
from pyknock.locating.design import Design
from pyknock.locating.moves import Guide

IN_USE = 0.3  # The inclusion probability from which a variable's partners and stand-ins are looked for.
CURVE_COST = 4.0  # In squared z-scores: twice the log of the prior odds of a line against a curve.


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
        own = own / (np.abs(own).max() or 1.0)  # So that any unit of y fits single precision.
        residual[part.rows] = own - terms @ np.linalg.lstsq(terms, own, rcond=None)[0]
    return residuals


def appeal(design: Design, residuals: np.ndarray, inclusion: np.ndarray) -> np.ndarray:
    """A third is spread evenly, a third by the doubt about the variables, and a third by the order of their scores.

    A variable is scored against the ``residuals`` as a line, as a V, and as a partner of each variable in use.
    """
    variables = design.variables
    lines = standardise(variables.features.copy())
    ranks = lines[variables.first[:-1] + 1]

    def scores(features: np.ndarray, directions: np.ndarray) -> np.ndarray:
        return np.sum((features @ standardise(directions.astype(np.float32)).T) ** 2, axis=1) / features.shape[1]

    others = [scores(standardise(np.abs(ranks)), residuals)]
    others += [scores(ranks, residuals * ranks[j]) - CURVE_COST for j in np.flatnonzero(inclusion >= IN_USE)]
    straight = np.maximum.reduceat(scores(lines, residuals), variables.first[:-1])
    order = np.argsort(np.argsort(-np.maximum(straight, np.max(others, axis=0) - CURVE_COST), kind="stable"))
    shares = [np.ones(len(order)), inclusion * (1 - inclusion) + 1e-9, 1 / (order + 2)]
    return np.mean([share / share.sum() for share in shares], axis=0)
