"""Some columns of a table, as the sampler takes them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import stats

from pyknock._arrays import gathered
from pyknock.data import Table
from pyknock.data.features import standardise
from pyknock.locating.gaps import fill_gaps
from pyknock.locating.terms import N_QUANTILES, Variables


@dataclass(frozen=True)
class Design:
    """The ``variables`` are these ``columns`` of the table: ``n_candidates`` candidates, and then the covariates.

    ``variances`` are those of their features. ``fixed`` holds the intercept and the covariates' straight terms. ``likeness`` is the rank correlation of each
    pair of variables, or for a categorical one the strongest among its levels. ``twins`` gives the same number to
    variables that order the rows alike, such as a column and its logarithm. ``n_eligible`` counts all candidates,
    with those that screening left out.
    """

    columns: np.ndarray
    n_candidates: int
    n_eligible: int
    variables: Variables
    variances: np.ndarray
    fixed: np.ndarray
    likeness: np.ndarray
    twins: np.ndarray


def make_design(table: Table, candidates: np.ndarray, covariates: np.ndarray, n_eligible: int) -> Design:
    """Every one of these columns must vary."""
    columns = np.r_[candidates, covariates].astype(int)
    values = gathered(table.values, columns)
    observed = ~np.isnan(values)
    n_observed = observed.sum(axis=1)
    ranks = (stats.rankdata(np.where(observed, values, np.inf), axis=1) - 0.5) / n_observed[:, None]
    ranks[~observed] = np.nan
    ordered = np.sort(values, axis=1)
    places = np.round(np.linspace(0, 1, N_QUANTILES) * (n_observed[:, None] - 1)).astype(int)
    quantiles = np.take_along_axis(ordered, places, axis=1)
    middle, sd = quantiles[:, [N_QUANTILES // 2]], np.nanstd(values, axis=1, keepdims=True)

    levels = [
        _levels(x) if table.columns[j].kind == "categorical" else None for j, x in zip(columns, values, strict=True)
    ]
    blocks = [
        np.array([(x - middle[j]) / sd[j], ranks[j]])
        if own is None
        else np.where(observed[j], x == own[:, None], np.nan)
        for j, (x, own) in enumerate(zip(values, levels, strict=True))
    ]
    first = np.r_[0, np.cumsum([len(block) for block in blocks])]
    features, owner = np.concatenate(blocks, dtype=np.float32), np.repeat(np.arange(len(columns)), np.diff(first))
    fill_gaps(features, owner)
    categorical = np.array([own is not None for own in levels])
    variables = Variables(
        features,
        first,
        categorical,
        observed.view(np.uint8),
        n_observed,
        ((quantiles - middle) / sd).astype(np.float32),
    )

    is_first = np.arange(len(owner)) == first[owner]  # The values of a number, or the first level.
    straight = features[(owner >= len(candidates)) & (is_first != categorical[owner])].astype(float)
    fixed = np.vstack([np.ones(values.shape[1]), standardise(straight)]).astype(np.float32)
    compared = ~is_first | categorical[owner]
    likeness = _likeness(features[compared], owner[compared])
    twins = _twins(values, ranks, categorical)
    return Design(columns, len(candidates), n_eligible, variables, features.var(axis=1) + 1e-12, fixed, likeness, twins)


def _levels(x: np.ndarray) -> np.ndarray | None:
    """Two levels are taken as a number."""
    levels = np.unique(x[~np.isnan(x)])
    return levels if len(levels) > 2 else None


def _likeness(features: np.ndarray, owner: np.ndarray) -> np.ndarray:
    scores = standardise(features)
    correlation = scores @ scores.T / scores.shape[1]
    starts = np.flatnonzero(np.diff(owner, prepend=-1))
    if len(starts) == len(owner):
        return correlation
    high, low = (f.reduceat(f.reduceat(correlation, starts), starts, axis=1) for f in (np.maximum, np.minimum))
    return np.where(high >= -low, high, low)


def _twins(values: np.ndarray, ranks: np.ndarray, categorical: np.ndarray) -> np.ndarray:
    """Numbers are twins if their ranks are equal or reversed, and categorical variables if they split the rows alike."""
    numbers: dict[bytes, int] = {}
    twins = np.empty(len(values), dtype=int)
    for j, (x, rank) in enumerate(zip(values, ranks, strict=True)):
        gaps = np.isnan(x)
        if categorical[j]:
            _, first, codes = np.unique(x, return_index=True, return_inverse=True)
            key = np.where(gaps, -1, first[codes]).tobytes()
        else:
            doubled = np.where(gaps, 0, np.rint((2 * rank - 1) * np.count_nonzero(~gaps))).astype(int)
            key = min(doubled.tobytes(), (-doubled).tobytes()) + gaps.tobytes()
        twins[j] = numbers.setdefault(key, len(numbers))
    return twins
