"""Combining many draws: derandomised knockoffs (Ren and Barber, 2024) and e-BH (Wang and Ramdas, 2022)."""

from __future__ import annotations

import numpy as np

from pyknock.multiplicity.threshold import threshold


def knockoff_evalues(W: np.ndarray, level: float, offset: int = 1) -> np.ndarray:
    """e = p 1{W >= T} / (1 + #{W <= -T}), whose sum over the null variables has mean at most p.

    T is the knockoff threshold at ``level``, or else the point at which no negative W is left. Whichever comes first
    is a stopping time, and the second keeps the evidence of a draw with fewer than 1 / level strong variables.
    """
    clear = np.min(W[W > max(-W.min(initial=0), 0)], initial=np.inf)
    cut = min(threshold(W, level, offset), clear)
    return len(W) * (cut <= W) / (1 + np.sum(-cut >= W))


def ebh_threshold(evalues: np.ndarray, fdr: float) -> float:
    """The least e-value that e-BH selects: the k-th largest, for the largest k with e >= p / (fdr k)."""
    ordered = np.sort(evalues)[::-1]
    passing = ordered * fdr * np.arange(1, len(ordered) + 1) >= len(ordered) * (1 - 1e-12)
    return float(ordered[passing][-1]) if passing.any() else float("inf")
