"""Warnings about poor knockoffs, and about tables on which knockoffs are known to fail."""

from __future__ import annotations

import numpy as np

from pyknock._checks import listing, warn
from pyknock._threads import one_thread
from pyknock.data import Table
from pyknock.data.derived import find_relations, merged
from pyknock.generators.base import KnockoffGenerator
from pyknock.generators.exchangeability.moments import MATERIAL, POWERLESS, MomentTest, make_pairs, random_rows
from pyknock.study.problem import Problem

_MOST_SHOWN = 5
_MANY_RELATIVES = 0.5  # A judgement. The HIV table has 0.8, and clinical tables up to 0.2.
_RELATIVES = (
    "Some rows look like near copies of each other, and share their knockoffs. That guards against false discoveries, "
    "but itself makes the knockoffs more correlated than X. Measure the FDR on this table with `calibrate`."
)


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
    """For a forest that splits on stand-ins. It learns what knockoffs miss: odd shapes, and what relatives share."""
    with one_thread():
        share = generator.related_share(problem.arranged_for(generator)[0].values, rng)
    advice = "Use the statistic 'boosting'{}, or measure the FDR with `calibrate`."
    risk = "a forest that is deep, or tries only some features at each split, can exceed the target FDR"
    if share > _MANY_RELATIVES:
        warn(
            f"About {share:.0%} of the rows look like near copies of each other, and {risk}. "
            + advice.format(" or a generator with `share_relatives`")
        )
    elif generator.tilted:
        warn(f"The columns depend on each other nonlinearly, and {risk}. " + advice.format(""))


def warn_of_poor_knockoffs(
    table: Table, knockoffs: Table, groups: np.ndarray, rng: np.random.Generator, shared: bool = False
) -> None:
    """Warn when knockoffs nearly copy X, or when their correlations are far from those of X.

    ``shared`` says that near copies of rows were given the same knockoffs.
    """
    pairs = make_pairs(table, knockoffs, groups, random_rows(len(table.values), 1000, rng))
    if not len(pairs.X):
        return
    closeness = np.median(pairs.self_correlations(len(table.columns))[np.unique(pairs.column)])
    if closeness > POWERLESS:
        warn(
            f"The knockoffs nearly copy X (median correlation {closeness:.2f}), so little can be selected. "
            "If columns are strongly correlated, judge them together with `groups`."
        )
        return
    start = rng.integers(max(len(pairs.X) - 2000, 0) + 1)
    pairs = pairs.only(np.arange(len(pairs.X))[start : start + 2000]).most_dependent(150)
    for swap in ("full", "partial"):
        test = MomentTest(pairs, swap)
        if test.size > 1.5 * MATERIAL and test.statistic > (null := test.flipped(12, rng)).mean() + 6 * null.std():
            advice = _RELATIVES if shared else "Run `diagnose` for details."
            warn(
                f"The knockoffs look invalid: their correlations are off by {test.size:.0%} of those in X, so the "
                f"FDR may exceed its target. {advice}"
            )
            return
