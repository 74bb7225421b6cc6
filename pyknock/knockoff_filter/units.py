"""The rows for which knockoffs are drawn, when rows come in clusters.

Knockoffs need independent rows of X, and ask nothing of y. So they stay valid if the rows of a cluster are unrelated
in X, and also if they are identical there and share one knockoff. Anything in between would need a law for a whole
cluster, which no generator here has.
"""

from __future__ import annotations

import numpy as np

from pyknock._checks import listing, warn
from pyknock.data.repeats import alike_within, constant_within
from pyknock.study.matching import is_matched
from pyknock.study.reading import Study


def drawing_units(study: Study) -> tuple[np.ndarray, np.ndarray]:
    """The rows to draw for, and for every row which of those gives it its knockoff."""
    problem, clusters = study.problem, study.clusters
    every = np.arange(len(problem.table.values))
    candidates = problem.table.subset(problem.candidates)
    if study.loose_strata is not None and (names := alike_within(candidates, study.loose_strata)):
        if is_matched(study.response):
            raise ValueError(
                f"Valid knockoffs cannot be drawn for the matched sets of `strata`, whose rows are alike in "
                f"{listing(names)}. Use `conditional_test`, which compares the rows within each set."
            )
        warn(
            f"The `strata` differ in {listing(names)}, and these knockoffs were not drawn given the strata, so the "
            "FDR may exceed its target. Use `conditional_test`, which adjusts for any number of them."
        )
    if clusters is None:
        return every, every
    if constant_within(problem.table.values, clusters).all():
        return np.unique(clusters, return_index=True)[1], clusters
    if names := alike_within(candidates, clusters):
        raise ValueError(
            f"Valid knockoffs cannot be drawn for these `clusters`: the rows of a cluster are alike in "
            f"{listing(names)} without being the same throughout. Use `conditional_test`, which takes such rows."
        )
    return every, every
