"""From the chains' draws to the sets that are reported, and whether the chains agree on them."""

from __future__ import annotations

import os
from dataclasses import dataclass

import numpy as np

from pyknock.locating.design import Design
from pyknock.multiplicity.sets import choose_sets, grow_sets

_ALIKE = 0.5  # The least rank correlation of a member with the variable that its set was grown from.
_WORST = 2.5  # A set's chance of being false is at most this many times the target, however sure the others are.
AGREED = 0.05


@dataclass(frozen=True)
class Choice:
    """``sets`` of the design's variables, surest first. ``errors`` are those of the ``probabilities``, by chains."""

    sets: list[np.ndarray]
    probabilities: np.ndarray
    errors: np.ndarray
    agreed: bool


def choose(included: np.ndarray, design: Design, fdr: float, alike=_ALIKE, worst=_WORST, k=1.0) -> Choice:
    """``included`` is chains x draws x variables. Twins count as one variable, since no data can tell them apart."""
    n_chains, n_draws, _ = included.shape
    twins = design.twins[: design.n_candidates]
    first, sizes = np.unique(twins, return_index=True, return_counts=True)[1:]
    draws = np.logical_or.reduceat(included[:, :, np.argsort(twins, kind="stable")], np.cumsum(sizes) - sizes, axis=2)
    least = max(1 - worst * fdr, min(0.5, 1 - fdr))
    similar = np.abs(design.likeness[np.ix_(first, first)]) >= alike
    candidates = grow_sets(draws.reshape(n_chains * n_draws, -1), similar, least)
    by_chain = np.array([draws[:, :, each].any(axis=2).mean(axis=1) for each in candidates]).reshape(-1, n_chains)
    probabilities, errors = by_chain.mean(axis=1), by_chain.std(axis=1, ddof=1) / np.sqrt(n_chains)
    sizes = np.array([sizes[list(each)].sum() for each in candidates])
    chosen = choose_sets(candidates, probabilities - k * errors, sizes, fdr)
    chosen = chosen[np.argsort(-probabilities[chosen], kind="stable")]
    sets = [np.flatnonzero(np.isin(twins, candidates[c])) for c in chosen]
    return Choice(sets, probabilities[chosen], errors[chosen], bool(np.all(errors[chosen] <= AGREED)))
