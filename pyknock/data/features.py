"""Tables as numeric features for a learner, with a variable and its knockoff treated alike."""

from __future__ import annotations

from typing import Any

import numpy as np

from pyknock.data.columns import Column
from pyknock.data.table import Table, read_table


def expand(versions: np.ndarray, column: Column) -> np.ndarray:
    """Turn versions x rows of one column into versions x features x rows.

    A number is one feature, and a categorical has an indicator per level. Gaps, which the versions share, get
    the mean over all versions.
    """
    gaps = np.isnan(versions[0])
    levels = np.unique(versions[:, ~gaps]) if column.kind == "categorical" else np.empty(0)
    features = (versions[:, None] == levels[:, None]).astype(float) if len(levels) > 2 else versions[:, None].copy()
    if gaps.any():
        features[:, :, gaps] = 0.0 if gaps.all() else features[:, :, ~gaps].mean(axis=2, keepdims=True).mean(axis=0)
    return features


def stack_features(*tables: Table) -> tuple[np.ndarray, np.ndarray]:
    """Return tables x features x rows, and the column that each feature comes from."""
    columns = tables[0].columns
    if all(column.kind != "categorical" for column in columns) and not np.isnan(tables[0].values).any():
        features = np.empty((len(tables), *tables[0].values.T.shape))
        for target, table in zip(features, tables, strict=True):
            target[:] = table.values.T
        return features, np.arange(len(columns))
    parts = [expand(np.array([table.values[:, j] for table in tables]), column) for j, column in enumerate(columns)]
    return np.concatenate(parts, axis=1), np.repeat(np.arange(len(parts)), [part.shape[1] for part in parts])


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
