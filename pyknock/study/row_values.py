"""What a study knows of each row, such as its stratum, weight or arm, and which rows that leaves."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pyknock._checks import warn
from pyknock.data import Column, Response, Table, series
from pyknock.data.columns import positions
from pyknock.data.gap_codes import warn_of_gap_codes
from pyknock.data.response import check_aligned
from pyknock.data.table import column_labels, raw_columns
from pyknock.families import FAMILIES, family_class
from pyknock.study.description import ROW_ARGUMENTS

_FEW_EFFECTIVE_ROWS = 30  # A judgement, as for clusters: a sandwich variance is noisy with fewer.


@dataclass(frozen=True)
class RowValues:
    """One argument: the ``frame`` as the user gave it, and its ``values``, which are amounts or number the labels."""

    frame: pd.DataFrame
    values: np.ndarray

    @property
    def name(self) -> str | None:
        label = self.frame.columns[0]
        return label if isinstance(label, str) else None


def spread_constant(spec: Any, X: Any, argument: str) -> Any:
    """A value for each row, if the argument gives one number for all. Otherwise ``spec`` as it is."""
    return np.full(np.shape(X)[0], spec) if ROW_ARGUMENTS[argument].constant and isinstance(spec, Real) else spec


def columns_named(spec: Any, X: Any, argument: str) -> list[int]:
    """The columns of X that an argument names: none, if it gives a value for each row."""
    several = ROW_ARGUMENTS[argument].several and isinstance(spec, list | tuple) and len(spec) != np.shape(X)[0]
    if np.ndim(spec) == 0 or (several and len(spec) <= 10):
        return positions(spec if several else [spec], column_labels(X), argument)
    return []


def read_row_values(spec: Any, columns: list[int], X: Any, table: Table, argument: str) -> RowValues:
    kind = ROW_ARGUMENTS[argument]
    if not columns:
        check_aligned(spec, table, f"`{argument}`")
    frame = pd.DataFrame(raw_columns(X, columns) if columns else spec)
    if frame.shape[1] > 1 and not kind.several:
        raise ValueError(f"`{argument}` must be one column of X, or one value for each row.")
    if (missing := frame.isna().any(axis=1).to_numpy()).any():
        raise ValueError(
            f"`{argument}` is missing in {missing.sum()} rows, first in row {missing.argmax() + 1} (counting from 1). "
            "Fill those in, or leave the rows out."
        )
    if not kind.amounts:
        return RowValues(frame, numbered(frame.groupby(list(frame), sort=False, observed=True).ngroup().to_numpy()))
    column = frame.iloc[:, 0]
    amounts = pd.to_numeric(column, errors="coerce").to_numpy(dtype=float)
    wrong = ~np.isfinite(amounts) | (column.dtype.kind in "mM") | ((amounts < 0) & (not kind.signed))
    if wrong.any():
        raise ValueError(
            f"`{argument}` must hold {kind.amounts}, but row {wrong.argmax() + 1} (counting from 1) has "
            f"{column.tolist()[wrong.argmax()]!r}."
        )
    series.check_magnitude(amounts, f"`{argument}`")
    warn_of_gap_codes(amounts[:, None], [Column(str(frame.columns[0]) if columns else argument)])
    return RowValues(frame, amounts)


def numbered(labels: np.ndarray) -> np.ndarray:
    return np.unique(labels, return_inverse=True)[1]


def split_successes(y: Any) -> tuple[pd.Series | np.ndarray, np.ndarray]:
    """The successes and the trials, from a column of successes and one of failures."""
    frame = pd.DataFrame(y).infer_objects()
    if any(dtype.kind not in "iuf" for dtype in frame.dtypes):
        raise ValueError("A binomial y of two columns must count the successes and then the failures.")
    successes, failures = frame.to_numpy(dtype=float, na_value=np.nan).T
    if (negative := failures < 0).any():
        raise ValueError(
            f"In row {negative.argmax() + 1} (counting from 1), y has {failures[negative][0]:g} failures, and so more "
            "successes than trials."
        )
    trials = successes + failures
    successes = np.where(np.isnan(trials), np.nan, successes)
    if isinstance(y, pd.DataFrame):
        return pd.Series(successes, y.index, name=y.columns[0]), np.fmax(trials, np.isnan(trials))
    return successes, np.fmax(trials, np.isnan(trials))


def counted_rows(rows: np.ndarray, per_row: Mapping[str, np.ndarray], y: Any) -> np.ndarray:
    """The ``rows`` without those of no exposure, no trials or no weight, which say nothing."""
    if not {"exposure", "trials", "weights"} & per_row.keys():
        return rows
    counts = pd.to_numeric(pd.DataFrame(y).iloc[:, 0], errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    if "trials" in per_row:
        _check_successes(counts, per_row["trials"], rows)
    if "exposure" in per_row and len(counted := rows[(per_row["exposure"][rows] == 0) & (counts[rows] != 0)]):
        raise ValueError(f"`exposure` is 0 in row {counted[0] + 1} (counting from 1), but y is not 0 there.")
    for name in ("exposure", "trials", "weights"):
        if name in per_row and (empty := per_row[name][rows] == 0).any():
            if empty.all():
                raise ValueError(f"`{name}` is 0 in every row that has an outcome.")
            warn(f"`{name}` is 0 in {empty.sum()} rows. They say nothing about the effects, and are left out.")
            rows = rows[~empty]
    return rows


def _check_successes(successes: np.ndarray, trials: np.ndarray, rows: np.ndarray) -> None:
    successes, trials = successes[rows], trials[rows]
    faults = {
        "y must count the successes, and not be their share": (successes < 0) | ~_is_whole(successes),
        "`trials` must be whole numbers": ~_is_whole(trials),
        "y has more successes than `trials`": successes > trials + 1e-6,
    }
    for fault, wrong in faults.items():
        if (wrong := wrong & ~np.isnan(successes)).any():
            k = wrong.argmax()
            raise ValueError(f"{fault}: row {rows[k] + 1} (counting from 1) has {successes[k]:g} of {trials[k]:g}.")


def _is_whole(values: np.ndarray) -> np.ndarray:
    return np.abs(values - values.round()) < 1e-6


def check_taken(arguments: list[str], response: Response | None) -> None:
    """That the family of the ``response`` has each of these ``arguments`` in its likelihood, beside the others."""
    for argument in arguments:
        takers = [name for name in FAMILIES if argument in family_class(name).takes]
        if response is None or response.family not in takers:
            wanted = " or ".join(f'`family="{name}"`' for name in takers)
            raise ValueError(f"`{argument}` needs {wanted}.{ROW_ARGUMENTS[argument].otherwise}")
        variant = family_class(response.family, [argument])
        others = [other for other in arguments if other not in variant.takes]
        if others and variant is not family_class(response.family):
            raise ValueError(
                f"With `{argument}`, the {response.family} family is {variant.regression}, which cannot take "
                f"`{others[0]}`. To adjust for a few strata, such as those of a survey, give them as `covariates`."
            )


def effective_rows(weights: np.ndarray) -> float:
    """Kish's number of unweighted rows that would estimate a mean as well."""
    weights = weights / weights.max()
    return float(weights.sum() ** 2 / (weights @ weights))


def warn_of_extreme_weights(weights: np.ndarray) -> None:
    if (count := effective_rows(weights)) < min(_FEW_EFFECTIVE_ROWS, len(weights) / 2):
        warn(
            f"A few rows hold most of the `weights`, so the {len(weights):,} rows count for only {count:.0f}. The "
            "result is only a rough guide. Consider trimming the weights."
        )
