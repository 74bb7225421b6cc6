"""The curves and products that y clearly shows beyond the lines. Without any, plain regression is right."""

from __future__ import annotations

import numpy as np

from pyknock.conditional.forward import FURTHER_TERM, Pool
from pyknock.conditional.outcome import Model, Search, fit
from pyknock.families.base import SingleIndex
from pyknock.families.clustered import Clustered

# A judgement: the chi-squared that a shape needs beyond the bar of the search. A plain model then keeps clear of
# shapes in about 19 outcomes of 20.
_CLEAR = 6.0
_ROUNDS = 2


def clear_shapes(search: Search, lines: np.ndarray | None) -> tuple[Model, float]:
    """A model with the clear shapes, and their chi-squared.

    It has all of the ``lines``, or else those of the search's model.
    """
    terms, pool, shaped, model = search.terms, search.pool, search.shaped, search.model.straight_part()
    if lines is not None:
        gaps = np.flatnonzero(terms.gap & (terms.rms > 0) & np.isin(terms.group, model.groups))
        lines = lines[~np.isin(terms.group[lines], search.empty.groups)]
        model = search.empty.plus(*search.main_terms(np.r_[lines, gaps]), True)
    model = fit(model, search.family)
    return with_shapes(model, search.family, pool.terms[shaped], pool.groups[shaped], pool.bars[shaped], search.room)


def with_shapes(
    model: Model, family: SingleIndex, terms: np.ndarray, groups: np.ndarray, bars: np.ndarray, room: int
) -> tuple[Model, float]:
    """The ``model`` with those of the ``terms`` that are clearly above their ``bars``, and their chi-squared."""
    total = 0.0
    for _ in range(1 if family.linear else _ROUNDS):
        working = family.working(model.eta)
        pool = Pool(terms, groups, bars + _CLEAR, model.terms, working, working.residual, family)
        if not family.linear and not isinstance(family, Clustered):
            pool.dispersion = max(pool.dispersion, 1.0)  # The largest counts are fitted closely, and hide their noise.
        pool.dispersion *= family.overfitting(len(model.terms))
        if not (chosen := pool.select(room - int(np.sum(~model.straight)))):
            break
        richer = fit(model.plus(terms[chosen], groups[chosen]), family)
        # One unlikely event can make a score huge, but not a likelihood ratio. Without a loss, that is NaN.
        ratio = 2 * (family.loss(model.eta) - family.loss(richer.eta)) / pool.dispersion
        if ratio < pool.bars[chosen[0]] + FURTHER_TERM * (len(chosen) - 1):
            break
        model, total = richer, total + float(np.fmin(ratio, pool.chi_squared(chosen)))
    return model, total
