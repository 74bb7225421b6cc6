"""From the chains' draws to the sets that are reported, and whether the chains agree on them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyknock.locating.design import Design
from pyknock.multiplicity.sets import choose_sets, grow_sets

# These are judgements.
_ALIKE = 0.5  # The least rank correlation of a member with the variable that its set was grown from.
_WORST = 2.5  # A set's chance of being false is at most this many times the target, however sure the others are.
AGREED = 0.07  # The largest standard error of a set's probability at which the chains are said to agree.
_SPLIT = 0.85  # They also disagree if a variable outside the sets is so much likelier in one chain than in another.
_DRIFT = 0.35  # Or so much likelier in one half of the run than in the other, as when all find it late.
_SETTLED = 0.85  # Chains run on until caution costs no more than the rest of this share of the answer.


@dataclass(frozen=True)
class Choice:
    """``sets`` of the design's variables, surest first, with the standard ``errors`` of their ``probabilities``.

    In each set the likeliest member is first. The chains are ``split`` over these other variables.
    The choice is ``settled`` if more draws would add little.
    """

    sets: list[np.ndarray]
    probabilities: np.ndarray
    errors: np.ndarray
    split: np.ndarray
    settled: bool

    @property
    def agreed(self) -> bool:
        return bool(np.all(self.errors <= AGREED)) and not len(self.split)


def choose(included: np.ndarray, design: Design, fdr: float) -> Choice:
    """``included`` is chains x draws x variables. Twins count as one variable, since no data can tell them apart.

    Sets are chosen by their probabilities less one standard error. So chains that differ give wider sets, or fewer.
    """
    n_chains, n_draws, _ = included.shape
    twins = design.twins[: design.n_candidates]
    first, counts = np.unique(twins, return_index=True, return_counts=True)[1:]
    draws = np.logical_or.reduceat(included[:, :, np.argsort(twins, kind="stable")], np.cumsum(counts) - counts, axis=2)
    alike = np.abs(design.likeness[np.ix_(first, first)]) >= _ALIKE
    least = max(1 - _WORST * fdr, min(0.5, 1 - fdr))
    candidates = grow_sets(draws.reshape(n_chains * n_draws, -1), alike, least)
    by_chain = np.array([draws[:, :, each].any(axis=2).mean(axis=1) for each in candidates]).reshape(-1, n_chains)
    probabilities, errors = by_chain.mean(axis=1), by_chain.std(axis=1, ddof=1) / np.sqrt(n_chains)
    sizes = np.array([counts[list(each)].sum() for each in candidates])

    chosen, hoped = (choose_sets(candidates, probabilities + sign * errors, sizes, fdr) for sign in (-1, 1))
    chosen = chosen[np.argsort(-probabilities[chosen], kind="stable")]
    early, late = (half.mean(axis=(0, 1)) for half in np.array_split(draws, 2, axis=1))
    split = (np.ptp(draws.mean(axis=1), axis=0) >= _SPLIT) | (np.abs(late - early) >= _DRIFT)
    split[[j for c in chosen for j in candidates[c]]] = False
    worth = probabilities / sizes
    order = np.argsort(-included[:, :, : len(twins)].mean(axis=(0, 1)), kind="stable")
    return Choice(
        sets=[order[np.isin(twins[order], candidates[c])] for c in chosen],
        probabilities=probabilities[chosen],
        errors=errors[chosen],
        split=first[split],
        settled=bool(worth[chosen].sum() >= _SETTLED * worth[hoped].sum()),
    )
