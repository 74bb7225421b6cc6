"""Tables as numeric features for a learner, with a variable and its knockoff treated alike."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyknock._arrays import transposed
from pyknock.data.columns import Column
from pyknock.data.table import Table, read_table

_BLOCK_ENTRIES = 2**22


def expand(versions: np.ndarray, column: Column) -> np.ndarray:
    """Turn versions x rows of one column into versions x features x rows.

    A number is one feature, and a categorical has an indicator per level. Gaps, which the versions share, get
    the mean over all versions.
    """
    gaps, levels = np.isnan(versions[0]), _indicated(versions, column)
    features = (versions[:, None] == levels[:, None]).astype(float) if len(levels) else versions[:, None].copy()
    if gaps.any():
        features[:, :, gaps] = 0.0 if gaps.all() else features[:, :, ~gaps].mean(axis=2, keepdims=True).mean(axis=0)
    return features


def _indicated(versions: ArrayLike, column: Column) -> np.ndarray:
    """The levels that get an indicator: none for a number, or for a categorical with two."""
    levels = np.unique(versions) if column.kind == "categorical" else np.empty(0)
    levels = levels[~np.isnan(levels)]
    return levels if len(levels) > 2 else np.empty(0)


def feature_columns(*tables: Table) -> np.ndarray:
    """The column that each feature comes from."""
    columns = enumerate(tables[0].columns)
    counts = [len(_indicated([table.values[:, j] for table in tables], column)) or 1 for j, column in columns]
    return np.repeat(np.arange(len(counts)), counts)


def feature_blocks(*tables: Table) -> Iterator[tuple[slice, np.ndarray]]:
    """Yield the features a few columns at a time, as their positions and tables x features x rows."""
    n, done = len(tables[0].values), 0
    width = max(_BLOCK_ENTRIES // (n * len(tables)), 8)
    for start in range(0, len(tables[0].columns), width):
        columns = tables[0].columns[start : start + width]
        block = np.array([transposed(table.values[:, start : start + width], float) for table in tables])
        if any(column.kind == "categorical" for column in columns) or np.isnan(block[0]).any():
            block = np.concatenate([expand(block[:, j], column) for j, column in enumerate(columns)], axis=1)
        yield slice(done, done + block.shape[1]), block
        done += block.shape[1]


def stack_features(*tables: Table) -> tuple[np.ndarray, np.ndarray]:
    """Return tables x features x rows, and the column that each feature comes from."""
    column = feature_columns(*tables)
    features = np.empty((len(tables), len(column), len(tables[0].values)))
    for span, block in feature_blocks(*tables):
        features[:, span] = block
    return features, column


def covariate_features(covariates: Any, n: int) -> np.ndarray:
    """Return features x rows for a table of covariates, which may be ``None``."""
    if covariates is None:
        return np.empty((0, n))
    table = covariates if isinstance(covariates, Table) else read_table(covariates, what="`covariates`")
    if len(table.values) != n:
        raise ValueError(f"X has {n} rows but `covariates` has {len(table.values)}; they must match.")
    return stack_features(table)[0][0]


def varies(features: np.ndarray) -> np.ndarray:
    """Whether the values along the last axis differ by more than rounding."""
    return np.ptp(features, axis=-1) > 1e-14 * np.abs(features[..., 0])


def standardise(features: np.ndarray) -> np.ndarray:
    """Give each row mean 0 and variance 1, in place; constant rows become 0."""
    varying = varies(features)
    features -= features.mean(axis=1, keepdims=True)
    scale = np.sqrt(np.einsum("ij,ij->i", features, features) / features.shape[1])
    features *= np.divide(1, scale, out=np.zeros_like(scale), where=varying)[:, None]
    return features


def rank_knots(distinct: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Up to 65 of the ascending ``distinct`` values, and their mid-ranks on a scale from -1 to 1."""
    ranks = (2 * counts.cumsum() - counts) / counts.sum() - 1
    kept = np.unique(np.searchsorted(ranks, np.linspace(-1, 1, 65)).clip(max=len(ranks) - 1))
    kept = np.arange(len(ranks)) if len(ranks) <= 65 else kept
    return distinct[kept], ranks[kept]


def legendre(u: np.ndarray, degrees: Sequence[int]) -> list[np.ndarray]:
    """Legendre polynomials of ``u``, by Bonnet's recursion. They are uncorrelated if u is uniform on [-1, 1]."""
    found = [np.ones_like(u), u]
    for k in range(1, max(degrees)):
        found.append(((2 * k + 1) * u * found[k] - k * found[k - 1]) / (k + 1))
    return [found[degree] for degree in degrees]
