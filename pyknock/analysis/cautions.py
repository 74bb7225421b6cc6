"""Warnings about tables on which knockoffs are known to fail."""

from __future__ import annotations

import numpy as np

from pyknock._checks import listing, warn
from pyknock._threads import one_thread
from pyknock.analysis.problem import Problem
from pyknock.data.derived import find_relations, merged
from pyknock.generators.base import KnockoffGenerator

_MOST_SHOWN = 5
_MANY_RELATIVES = 0.5  # A judgement. The HIV table has 0.8, and clinical tables up to 0.2.


def warn_of_derived_columns(problem: Problem) -> None:
    """A relation within one group is no trouble. One that spans groups has no valid knockoffs but copies."""
    with one_thread():
        relations = find_relations(problem.table)
    names, groups = problem.table.names, problem.all_groups
    candidate = np.isin(np.arange(len(names)), problem.candidates)
    split = [r for r in relations if len(set(groups[list(r.members)])) > 1 and candidate[list(r.members)].any()]
    if not split:
        return
    sets = merged(split)[:_MOST_SHOWN]
    described = "; ".join(listing([names[j] for j in members]) for members in sets)
    together = {names[members[0]]: [names[j] for j in members] for members in sets if candidate[members].all()}
    advice = f", or judge each set as one with groups={together!r}" if together else ""
    warn(
        f"Some columns are computed from one another: {described}. No outcome can tell them apart, so one may be "
        f"selected in place of another and the FDR may exceed its target. Drop the derived ones with `exclude`{advice}."
    )


def warn_of_forest(problem: Problem, generator: KnockoffGenerator, rng: np.random.Generator) -> None:
    """A forest learns what knockoffs miss: ties beyond the tilt's, and the rare values that relatives share."""
    if generator.tilted:
        warn(
            "The columns depend on each other nonlinearly, and on such tables a forest has had over twice the target "
            "FDR. Use the statistic 'lasso_additive', or measure the FDR with `calibrate`."
        )
        return
    with one_thread():
        share = generator.related_share(problem.arranged_for(generator)[0].values, rng)
    if share > _MANY_RELATIVES:
        warn(
            f"About {share:.0%} of the rows look like near copies of each other, and a forest can then exceed the "
            "target FDR. Use a lasso, or a generator with `share_relatives`, and measure the FDR with `calibrate`."
        )
