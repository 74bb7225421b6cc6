"""Where the columns lie along a genome or a spectrum."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pyknock._checks import listing


def read_positions(positions: Any, names: list[str], needed: np.ndarray) -> pd.DataFrame | None:
    """A ``chromosome`` and a ``position`` for each of the columns ``names``. Only the ``needed`` must have them.

    An index of text is matched with the names. Otherwise there must be a row for each column, or each needed one.
    """
    if positions is None:
        return None
    if isinstance(positions, dict) and "position" not in positions:
        positions = pd.Series(positions)
    if isinstance(positions, pd.Series) or np.ndim(positions) == 1:
        positions = {"position": positions}
    if not isinstance(positions, dict | pd.DataFrame) or "position" not in positions:
        raise ValueError(
            "`positions` must be a number for each column of X, or a data frame with the column 'position' and "
            "perhaps 'chromosome'."
        )
    given = pd.DataFrame(positions)
    if not pd.api.types.is_integer_dtype(given.index):
        given.index = given.index.map(str)
        if given.index.has_duplicates:
            raise ValueError(f"`positions` has more than one row for {listing(given.index[given.index.duplicated()])}.")
    elif len(given) in (len(names), len(needed)):
        given.index = pd.Index(names if len(given) == len(names) else [names[j] for j in needed])
    else:
        raise ValueError(f"`positions` has {len(given)} entries, but X has {len(names)} columns.")
    given = given.reindex(names)
    position = pd.to_numeric(given["position"], errors="coerce")
    chromosome = given["chromosome"] if "chromosome" in given else pd.Series("", index=given.index)
    lacking = (~np.isfinite(position.to_numpy(float, na_value=np.nan)) | chromosome.isna().to_numpy())[needed]
    if lacking.any():
        raise ValueError(f"`positions` gives no place for the column {listing(names[j] for j in needed[lacking])}.")
    labels = [None if pd.isna(c) else f"{c:g}" if isinstance(c, float) else str(c) for c in chromosome]
    return pd.DataFrame(
        {"chromosome": labels, "position": position.to_numpy(float, na_value=np.nan)}, index=given.index
    )
