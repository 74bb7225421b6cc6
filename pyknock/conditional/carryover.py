"""Outcomes that depend on the x of another visit.

A working correlation compares a row's x with the residuals of its cluster's other rows. If those depend on that x, its
score is biased, while the score under independence is not (Pepe and Anderson, 1994). So the user may choose
independence, and by default a variable with a small p-value is tested both ways.
"""

from __future__ import annotations

from copy import copy

import numpy as np
from scipy import special

from pyknock.conditional.null_fit import NullFit, Variable
from pyknock.conditional.outcome import Search, fit
from pyknock.conditional.score import LINEAR_SHARE, Score, combined_pvalue
from pyknock.families.clustered import Clustered

_CHECKED_BELOW = 0.2  # A larger p-value is not selected at a usual FDR.
# Judgements, checked by benchmarks.cluster_families. The working correlation is distrusted on either of two signs.
# One is this z against the noise of neighbouring rows, which one variable in a hundred reaches by chance.
_CARRYOVER = 3.3
# The other needs no order of the rows: independence leaves under this share of the effect, and the shortfall is this
# many standard errors. Where the effect is all bias, independence leaves none of it.
_LEFT_SHARE, _ERRORS = 0.5, 1.645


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


def rival_score(null: NullFit, variable: Variable, score: Score) -> Score | None:
    """The variable's score under independence, if its ``score`` with a working correlation seems biased."""
    family = null.family
    if (
        not isinstance(family, Clustered)
        or not family.working_correlation
        or combined_pvalue([score]) >= _CHECKED_BELOW
    ):
        return None
    family = family.independent()
    rival = NullFit(family, fit(null.model, family), null.ridge).score(variable)
    seems_biased = (score.by_cluster and score.by_cluster.carryover > _CARRYOVER) or _contradicts(rival, score)
    return rival if seems_biased else None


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
