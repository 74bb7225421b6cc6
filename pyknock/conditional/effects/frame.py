"""The effects of all comparisons of y as one table, in each column's own units."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import special

from pyknock.conditional.effects.slopes import Slopes
from pyknock.conditional.terms import Terms

COLUMNS = ["column", "term", "effect", "lower", "upper", "sd", "se", "dof", "regression", "regression_se", "detectable"]


def effects_frame(terms: Terms, lines: np.ndarray, slopes: Slopes, least: np.ndarray, comparison: str) -> pd.DataFrame:
    """A row for each of the ascending ``lines``, with a 95% interval. ``least`` has every term's detectable slope."""
    columns = terms.column[lines]
    bases = [terms.bases[j] for j in columns]
    contrasts = [contrast for j in dict.fromkeys(columns) for contrast in terms.bases[j].contrasts()]
    scale = np.array([basis.scale for basis in bases])
    effect, error, side = slopes.slope[lines] / scale, slopes.error[lines] / scale, slopes.open_end[lines]
    width = special.stdtrit(np.minimum(slopes.dof[lines], 1e9), 0.975) * error
    figures = [
        columns,
        [f"{contrast}; {comparison}" if comparison else contrast for contrast in contrasts],
        np.where(effect * side < 0, np.nan, effect),  # With few events expected, Firth's estimate can point either way.
        np.where(side < 0, -np.inf, effect - width),
        np.where(side > 0, np.inf, effect + width),
        np.array([basis.sd for basis in bases]),
        error,
        slopes.dof[lines],
        slopes.plain[lines] / scale,
        slopes.plain_error[lines] / scale,
        least[lines] / scale,
    ]
    return pd.DataFrame(dict(zip(COLUMNS, figures, strict=True)))


def added_frame(parts: dict[str, Slopes], rows: np.ndarray, index: pd.Index) -> pd.DataFrame | None:
    """The further terms of each comparison's regression, for all rows of X. The outcome is observed in ``rows``."""
    columns = {}
    for comparison, slopes in parts.items():
        for name, values in slopes.added.items():
            columns[label := f"{name}; {comparison}" if comparison else name] = np.full(len(index), np.nan)
            columns[label][rows[slopes.rows]] = values
    return pd.DataFrame(columns, index=index) if columns else None
