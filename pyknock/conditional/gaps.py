"""Rows in which a variable stands in for a missing column that matters, and would be selected for that.

Where column k is missing, nothing adjusts for it. So those rows carry the bias that leaving k out of the model of y
would give the others. That bias is measured on all terms that k has a share in: lines, curves, products and rules.
"""

from __future__ import annotations

import numpy as np

from pyknock.conditional.null_fit import NullFit, Variable
from pyknock.conditional.terms import Terms

# Judgements. A shift of this many standard errors raises a level of 0.05 to 0.06. A score beyond `_CLEAR` can spare
# a third of its excess: a true variable's neighbours take over its effect in a model without it, and seem to matter.
_TOLERATED_BIAS, _CLEAR = 0.3, 4.0
_WEAK_COLUMNS = 10  # Of those outside the model of y, the ones that can do the most harm.


class Gaps:
    """``missing`` has the rows in which each group has a gap, for the groups that have any."""

    def __init__(self, terms: Terms, null: NullFit) -> None:
        self.missing: dict[int, np.ndarray] = {}
        for j in np.flatnonzero(~terms.seen.all(axis=1)):
            self.missing[terms.groups[j]] = self.missing.get(terms.groups[j], False) | ~terms.seen[j]
        adjustment, harm = null.adjustment, {}
        for group, rows in self.missing.items():
            if not null.model.uses(group):
                explained = adjustment.part([group]).explained(adjustment.residual_slopes, adjustment.residual_slopes)
                harm[group] = np.sqrt(abs(explained)) * rows.sum() / (np.sum(~rows) + 1)
        self.suspects = {*sorted(harm, key=harm.__getitem__)[-_WEAK_COLUMNS:], *(self.missing.keys() - harm.keys())}

    def biasing(self, null: NullFit, variable: Variable, z: float) -> list[int]:
        """The groups whose gaps must be left out of the variable's test. Its score is ``z`` with them."""
        suspects = sorted((self.suspects | (self.missing.keys() & set(null.model.groups.flat))) - {variable.group})
        own, shares = variable.take(null.family.rows), {}
        for group in suspects:
            if lacking := np.sum(self.missing[group][null.family.rows] & own.seen):
                shares[group] = lacking / (own.seen.sum() - lacking + 1)
        if not shares:
            return []
        biases = _omission_biases(null, own, list(shares)) * list(shares.values())
        order = np.argsort(biases, kind="stable")
        over = np.cumsum(biases[order]) > max(_TOLERATED_BIAS, (z - _CLEAR) / 3)
        return [list(shares)[k] for k in order[over]]


def _omission_biases(null: NullFit, variable: Variable, groups: list[int]) -> np.ndarray:
    """By how many standard errors each group's omission would shift a score of the variable, beyond chance."""
    adjustment, working = null.adjustment, null.adjustment.working
    own, slopes = adjustment.part([variable.group]), adjustment.slopes(variable.terms)
    left = variable.terms - own.removed_from(slopes) @ adjustment.controls
    lengths = np.sqrt(np.abs(np.diag(working.gram(left))) + 1e-9)
    outcome = adjustment.residual_slopes.copy()
    outcome[: len(null.model.terms)] += null.model.coefficients
    outcome /= np.sqrt(null.family.dispersion(working))
    slopes = np.vstack([slopes / lengths[:, None], outcome])
    by_own, biases = own.explained(slopes, outcome), []
    for group in groups:
        *shifts, effect = adjustment.part([variable.group, group]).explained(slopes, outcome) - by_own
        biases.append(max(np.abs(shifts).max() - 2 * np.sqrt(abs(effect) / variable.seen.sum()), 0))
    return np.array(biases)
