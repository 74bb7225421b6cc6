"""Choosing disjoint sets of variables from posterior draws, with the Bayesian false discovery rate controlled.

A set is true in a draw if the draw includes any of its members. The choice maximises the expected number of true
sets, each weighted by 1 over its size, as Spector and Janson's BLiP does.
"""

from __future__ import annotations

import numpy as np
from scipy import optimize, sparse

_LEAST_INCLUSION = 0.01  # Of a variable that a set is grown from.
_MOST_STARTS = 300
_MOST_MEMBERS = 100
_SURE = 0.995  # A set this probable needs no more members.


def grow_sets(included: np.ndarray, alike: np.ndarray, least: float) -> list[tuple[int, ...]]:
    """Candidate sets with a probability of at ``least`` that much, from draws x variables of ``included``.

    A set starts from one variable. Of those that are ``alike`` to it, it then takes the one that most often stands in
    for its members: that which is included far more often without them than with them.
    """
    inclusion = included.mean(axis=0)
    found: dict[tuple[int, ...], None] = {}
    for start in np.argsort(-inclusion, kind="stable")[: min(_MOST_STARTS, np.sum(inclusion >= _LEAST_INCLUSION))]:
        others = np.flatnonzero(alike[start])
        if inclusion[others].sum() < least:
            continue
        members, missed = [int(start)], included[:, others][~included[:, start]]
        while True:
            probability = 1 - len(missed) / len(included)
            if probability >= least:
                found[tuple(sorted(members))] = None
            gains = missed.sum(axis=0) - inclusion[others] * len(missed)
            if probability >= _SURE or len(members) == _MOST_MEMBERS or gains.max() <= 0:
                break
            members.append(int(others[gains.argmax()]))
            missed = missed[~missed[:, gains.argmax()]]
    return list(found)


def choose_sets(sets: list[tuple[int, ...]], probabilities: np.ndarray, sizes: np.ndarray, fdr: float) -> np.ndarray:
    """The positions of the best disjoint ``sets`` whose mean probability is at least 1 - ``fdr``."""
    if not np.any(probabilities >= 1 - fdr):
        return np.empty(0, dtype=int)
    members, owner = np.concatenate(sets), np.repeat(np.arange(len(sets)), [len(each) for each in sets])
    once = optimize.LinearConstraint(sparse.csr_array((np.ones(len(members)), (members, owner))), ub=1)
    errors = optimize.LinearConstraint((1 - probabilities - fdr)[None], ub=0)
    best = optimize.milp(
        -probabilities / sizes, constraints=[once, errors], integrality=np.ones(len(sets)), bounds=optimize.Bounds(0, 1)
    )
    return np.flatnonzero(best.x > 0.5)
