"""Fitting the repair: subpopulations of rows, blocks of features, and in each a covariance and its knockoff law."""

from __future__ import annotations

from itertools import pairwise, product

import numpy as np

from pyknock._threads import spans
from pyknock.data.blocks import find_blocks
from pyknock.generators.second_order.law import KnockoffLaw, knockoff_law
from pyknock.generators.second_order.s_matrix import inverse
from pyknock.generators.vae.encoding.bounds import Bounds
from pyknock.generators.vae.residuals.covariance import estimate, expected_residuals
from pyknock.generators.vae.residuals.model import Repair, ResidualBlock
from pyknock.generators.vae.residuals.regression import Regression
from pyknock.generators.vae.residuals.subpopulations import assign, find_subpopulations

# A judgement, checked on the `wide` design: S moves toward its feasible edge by features per row less a half, up to
# this share of the way.
_MAX_WIDE_STRETCH = 0.8
# A block's time grows with the cube of its features, and few rows can show only the strongest of their correlations.
_FEATURES_PER_ROW, _BLOCK_SIZES = 3, (250, 1500)


def fit_repair(
    given: np.ndarray,
    bounds: Bounds,
    groups: np.ndarray,
    strength: np.ndarray,
    block_size: int | None,
    rng: np.random.Generator,
) -> Repair:
    """Fit to one draw of the latent. ``strength`` is how much each column of ``given`` moves the features.

    ``bounds`` are overwritten, since on a large table each copy of them counts.
    """
    n, m = bounds.low.shape
    expected, observed = expected_residuals(bounds)
    rule = find_subpopulations(given, expected, strength, rng)
    block_size = block_size or int(np.clip(_FEATURES_PER_ROW * n, *_BLOCK_SIZES))
    if m <= block_size:
        blocks = [np.arange(m)]
    else:
        blocks = find_blocks(Regression(given).residuals(expected, overwrite=not bounds.exact), groups, block_size)
    del expected

    subpopulations = assign(given, rule)
    if rule.shape[1] > 1:
        order = np.argsort(subpopulations, kind="stable")
        given = given[order]
        for array, columns in product(bounds.arrays, spans(m, 64)):
            array[:, columns] = array[order, columns]

    stretch = np.maximum(1 - observed, np.clip(m / n - 0.5, 0, _MAX_WIDE_STRETCH))
    fitted = []
    for subpopulation, (start, end) in enumerate(pairwise([0, *np.cumsum(np.bincount(subpopulations))])):
        for features in blocks:
            coefficients, covariance = estimate(given[start:end], bounds.take(slice(start, end), features), rng)
            law = knockoff_law(covariance, "mvr", groups[features], stretch=stretch[features])
            single = KnockoffLaw(*(array.astype(np.float32) for array in (law.keep, law.root, law.s)))
            precision = inverse(covariance).astype(np.float32)
            fitted.append(ResidualBlock(subpopulation, features, coefficients, precision, single))
    return Repair(rule, fitted)
