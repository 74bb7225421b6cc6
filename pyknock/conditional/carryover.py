"""Outcomes that depend on the x of another visit.

A working correlation compares a row's x with the residuals of its cluster's other rows. If those depend on that x, its
score is biased, while the score under independence is not (Pepe and Anderson, 1994). So the user may choose
independence, and by default a variable with a small p-value is tested both ways.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import replace

import numpy as np
from scipy import special

from pyknock.conditional.outcome import Search, fit
from pyknock.conditional.score import LINEAR_SHARE, Score, combined_pvalue
from pyknock.families.clustered import Clustered

_NOTE = (
    "seems tied to y at other visits, so the p-value is at least that under independence, but the effect may be "
    "biased; see `working_correlation`"
)
_CHECKED_BELOW = 0.2  # A larger p-value is not selected at a usual FDR.
# Judgements, checked by benchmarks.cluster_families. The working correlation is distrusted on either of two signs.
# One is this z against the noise of neighbouring rows, which one variable in a hundred reaches by chance.
_CARRYOVER = 3.3
# The other needs no order of the rows: independence leaves under this share of the effect, and the shortfall is this
# many standard errors. Where the effect is all bias, independence leaves none of it.
_LEFT_SHARE, _ERRORS = 0.5, 1.645

GroupTest = Callable[[int, np.ndarray | None], Score]


def under_independence(search: Search) -> Search:
    """``search``, with its models fitted without a working correlation.

    Their terms are still chosen with it. Taken as independent, rows would overfit what is constant in a cluster.
    """
    if not isinstance(search.family, Clustered) or not search.family.working_correlation:
        return search
    other = copy(search)
    other.family = search.family.independent()
    other.empty, other.model = fit(search.empty, other.family), fit(search.model, other.family)
    return other


def with_rivals(
    scores: dict[int, Score], search: Search, tester: Callable[[Search], GroupTest], left_out: Mapping[int, np.ndarray]
) -> dict[int, Score]:
    """Give each score that seems biased the score under independence as its ``rival``."""
    if not isinstance(search.family, Clustered) or not search.family.working_correlation:
        return scores
    small = [group for group, score in scores.items() if combined_pvalue([score]) < _CHECKED_BELOW]
    if not small:
        return scores
    test, checked = tester(under_independence(search)), dict(scores)
    for group in small:
        score, rival = scores[group], test(group, left_out.get(group))
        if (score.by_cluster and score.by_cluster.carryover > _CARRYOVER) or _contradicts(rival, score):
            checked[group] = replace(score, rival=rival)
    return checked


def guarded_pvalue(parts: list[Score]) -> tuple[float, str]:
    """The p-value from the comparisons of one variable, or from their rivals if that is larger, and a note or none."""
    pvalue = combined_pvalue(parts)
    if not any(part.rival for part in parts):
        return pvalue, ""
    return max(pvalue, combined_pvalue([part.rival or part for part in parts])), _NOTE


def _contradicts(rival: Score, score: Score) -> bool:
    """Hausman's (1978) test of the effect behind the p-value of ``score``, with a variance from the clusters."""
    own, other = score.by_cluster, rival.by_cluster
    if own is None or other is None:
        return False
    straight, curved = (special.chdtrc(len(z), z @ z) for z in (score.linear, score.all_terms))
    linear = straight / LINEAR_SHARE <= curved / (1 - LINEAR_SHARE)
    ours, theirs, terms = (slice(len(each) if linear else None) for each in (score.linear, rival.linear, score.step))
    # Without bias, the rival's scores are about transfer @ the own ones.
    transfer = other.response[theirs, terms] @ np.linalg.pinv(own.response[ours, terms])
    expected = transfer @ own.totals[ours]
    shortfall = expected @ (expected - other.totals[theirs])
    error = np.linalg.norm(expected @ (transfer @ own.shares[ours] - other.shares[theirs]))
    return bool(shortfall > max((1 - _LEFT_SHARE) * (expected @ expected), _ERRORS * error))
