"""The knockoff and knockoff+ thresholds."""

from __future__ import annotations

from typing import Any

import numpy as np

from pyknock._checks import check_fraction


def threshold(W: Any, fdr: float = 0.1, offset: int = 1) -> float:
    """Return the smallest t > 0 with (offset + #{W <= -t}) / #{W >= t} <= fdr, or infinity if there is none.

    These are equations 1 and 2 of Liu and Zheng (2018), with t running over the values of abs(W). ``offset=1``
    (knockoff+) controls the FDR. ``offset=0`` controls only the modified FDR, E[false / (selected + 1/fdr)].
    Unlike R's ``knockoff.threshold``, this never returns 0, so a variable with W = 0 is never selected.

    Args:
        W: One statistic per variable.
        fdr: The target false discovery rate.
        offset: 1 for knockoff+, or 0.
    """
    check_target(fdr, offset)
    candidates, estimates = estimated_fdp(W, offset)
    passing = candidates[estimates <= fdr]
    return float(passing[0]) if len(passing) else float("inf")


def check_target(fdr: Any, offset: Any) -> None:
    check_fraction("fdr", fdr)
    if np.ndim(offset) or offset not in (0, 1):
        raise ValueError(f"`offset` must be 1 (knockoff+) or 0 (knockoff), not {offset!r}.")


def estimated_fdp(W: Any, offset: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each threshold that selects something, ascending, and its estimated false discovery proportion."""
    W = np.asarray(W, dtype=float)
    if W.ndim != 1:
        raise ValueError(f"W must be a vector with one value per variable, but it has shape {W.shape}.")
    if not np.isfinite(W).all():
        raise ValueError(f"W must be finite, but {np.sum(~np.isfinite(W))} of its values are missing or infinite.")
    ordered = np.sort(W)
    candidates = np.unique(np.abs(W[W != 0]))
    above = len(W) - np.searchsorted(ordered, candidates, side="left")
    below = np.searchsorted(ordered, -candidates, side="right")
    return candidates[above > 0], (offset + below[above > 0]) / above[above > 0]
