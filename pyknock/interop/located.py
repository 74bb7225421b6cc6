"""A result of `locate` as the plain values that R keeps, and back. R counts columns from 1."""

from __future__ import annotations

from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from pyknock.locating.result import LocateResult

_SETTINGS = ("fdr", "family", "n_rows", "n_chains", "n_draws", "seed")


def named_positions(positions: Any, names: list[str] | None) -> Any:
    """R's names of a vector, or of a data frame's rows, cross apart from the values. Here they become the index."""
    if names is None:
        return positions
    return (positions if isinstance(positions, pd.DataFrame) else pd.Series(positions)).set_axis(pd.Index(names))


def to_plain(result: LocateResult) -> dict[str, Any]:
    plain = {field.name: getattr(result, field.name) for field in fields(result)}
    for name in ("effects", "columns", "covariates", "notes"):
        plain[name] = np.array(plain[name], dtype=object)  # R gets a vector for an array, even for an empty one.
    plain["sets"] = [members + 1 for members in result.sets]
    plain["settings"] = {name: plain.pop(name) for name in _SETTINGS}
    table = result.to_frame()
    table["column"] += 1
    return {**plain, "table": table, "headline": result.headline, "brief": repr(result)}


def from_plain(saved: dict[str, Any]) -> LocateResult:
    """The inverse of `to_plain`. A vector of R's with one entry arrives as a scalar."""
    plain = {**saved, **saved["settings"]}
    for name in ("effects", "columns", "covariates", "notes"):
        plain[name] = [plain[name]] if isinstance(plain[name], str) else list(plain[name])
    for name in ("probabilities", "inclusion", "errors"):
        plain[name] = _numbers(plain[name])
    for name in ("shares", "correlations"):
        plain[name] = [_numbers(each) for each in plain[name]]
    plain["sets"] = [_numbers(members).astype(int) - 1 for members in plain["sets"]]
    plain["positions"] = None if plain["positions"] is None else named_positions(plain["positions"], plain["columns"])
    # A result that an earlier release stored lacks the later fields.
    return LocateResult(**{field.name: plain[field.name] for field in fields(LocateResult) if field.name in plain})


def _numbers(values: Any) -> np.ndarray:
    return np.array(values, dtype=float, ndmin=1)
