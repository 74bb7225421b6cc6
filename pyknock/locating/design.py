"""Some columns of a table, as the sampler takes them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyknock._arrays import gathered
from pyknock._threads import in_threads
from pyknock.data import Table
from pyknock.data.columns import Column
from pyknock.data.features import standardise
from pyknock.locating.gaps import fill_gaps
from pyknock.locating.terms import N_QUANTILES, Variables


@dataclass(frozen=True)
class Design:
    """The ``variables`` are these ``columns`` of the table: ``n_candidates`` candidates, and then the covariates.

    ``fixed`` holds the intercept and the covariates' straight terms.
    ``likeness`` is the rank correlation of each pair of variables, or for a categorical one the strongest among its
    levels. ``twins`` gives the same number to variables that order the rows alike, such as a column and its logarithm.
    ``n_eligible`` counts all candidates, with those that screening left out.
    """

    columns: np.ndarray
    n_candidates: int
    n_eligible: int
    variables: Variables
    fixed: np.ndarray
    likeness: np.ndarray
    twins: np.ndarray


def make_design(table: Table, candidates: np.ndarray, covariates: np.ndarray, n_eligible: int) -> Design:
    """Every one of these columns must vary."""
    columns = np.r_[candidates, covariates].astype(int)
    values = gathered(table.values, columns)
    observed = ~np.isnan(values)
    ranks = np.array(in_threads(_ranks, list(values), values.size))
    levels = [_levels(x, table.columns[j]) for j, x in zip(columns, values, strict=True)]
    categorical = np.array([own is not None for own in levels])
    blocks = _filled([_features(*each) for each in zip(values, ranks, levels, strict=True)], observed, categorical)

    features = np.concatenate(blocks, dtype=np.float32)
    first = np.cumsum([0, *map(len, blocks)])
    quantiles = np.sort(features[first[:-1]])[:, np.linspace(0, values.shape[1] - 1, N_QUANTILES).round().astype(int)]
    variables = Variables(
        features, first, categorical, observed.view(np.uint8), observed.sum(axis=1), np.ascontiguousarray(quantiles)
    )
    straight = [block[1:] if factor else block[:1] for block, factor in zip(blocks, categorical, strict=True)]
    fixed = np.concatenate(
        [np.ones((1, values.shape[1])), *map(standardise, map(np.copy, straight[len(candidates) :]))]
    )
    return Design(
        columns=columns,
        n_candidates=len(candidates),
        n_eligible=n_eligible,
        variables=variables,
        fixed=fixed.astype(np.float32),
        likeness=_likeness(
            [block if factor else block[1:2] for block, factor in zip(blocks, categorical, strict=True)]
        ),
        twins=_twins(values, ranks, categorical),
    )


def _ranks(x: np.ndarray) -> np.ndarray:
    """Mid-ranks between 0 and 1, and NaN at a gap. SciPy's take a stable sort, which is slow on long columns."""
    seen, ranks = ~np.isnan(x), np.full(len(x), np.nan)
    _, codes, counts = np.unique(x[seen], return_inverse=True, return_counts=True)
    ranks[seen] = ((counts.cumsum() - counts / 2) / len(codes))[codes]
    return ranks


def _features(x: np.ndarray, ranks: np.ndarray, levels: np.ndarray | None) -> np.ndarray:
    """Values are centred on their median, which keeps their digits in single precision beside a far outlier."""
    seen = ~np.isnan(x)
    if levels is not None:
        return np.where(seen, x == levels[:, None], np.nan)
    centred = x - x[np.nanargmin(np.abs(ranks - 0.5))]
    return np.array([centred / np.abs(centred[seen]).mean(), ranks])


def _filled(blocks: list[np.ndarray], observed: np.ndarray, categorical: np.ndarray) -> list[np.ndarray]:
    """Each variable's features as `Variables` has them. Ranks are taken again, as gaps may lie mostly at one end."""
    sizes = [len(block) for block in blocks]
    features = np.concatenate(blocks, dtype=np.float32)
    shifts = fill_gaps(features, np.repeat(np.arange(len(blocks)), sizes))
    blocks, starts = np.split(features, np.cumsum(sizes)[:-1]), np.cumsum([0, *sizes])
    for j in np.flatnonzero(~categorical & ~observed.all(axis=1)):
        both = np.concatenate([blocks[j], blocks[j] + shifts[starts[j] : starts[j + 1], None] * ~observed[j]])
        both[1::2] = _ranks(both[1]), _ranks(both[3])
        blocks[j] = both
    return blocks


def _levels(x: np.ndarray, column: Column) -> np.ndarray | None:
    """Those of a categorical column. Two levels are taken as a number."""
    levels = np.unique(x[~np.isnan(x)]) if column.kind == "categorical" else ()
    return np.array(levels) if len(levels) > 2 else None


def _likeness(blocks: list[np.ndarray]) -> np.ndarray:
    scores = standardise(np.concatenate(blocks, dtype=np.float32))
    correlation = scores @ scores.T / scores.shape[1]
    starts = np.cumsum([0, *map(len, blocks[:-1])])
    if len(starts) == len(scores):
        return correlation
    high, low = (f.reduceat(f.reduceat(correlation, starts), starts, axis=1) for f in (np.maximum, np.minimum))
    return np.where(high >= -low, high, low)


def _twins(values: np.ndarray, ranks: np.ndarray, categorical: np.ndarray) -> np.ndarray:
    """Numbers are twins if their ranks are equal or reversed, and factors if they split the rows alike."""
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
