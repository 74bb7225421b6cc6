"""The procedure of Benjamini and Hochberg (1995)."""

from __future__ import annotations

import numpy as np


def bh_qvalues(pvalues: np.ndarray) -> np.ndarray:
    """The least target FDR at which each p-value is selected: the minimum of m p_(k) / k over ranks k from its own."""
    order = np.argsort(pvalues, kind="stable")
    ratios = pvalues[order] * len(pvalues) / np.arange(1, len(pvalues) + 1)
    qvalues = np.empty(len(pvalues))
    qvalues[order] = np.minimum.accumulate(ratios[::-1])[::-1]
    return qvalues
