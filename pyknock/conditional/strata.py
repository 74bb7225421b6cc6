"""Columns that strata leave nothing to compare in, such as those that sets were matched on."""

from __future__ import annotations

import numpy as np

from pyknock._threads import spans
from pyknock.conditional.terms import Terms
from pyknock.families.clustered import Members

_CONSTANT = 1e-6  # The share of a line's variance within the strata. Rounding leaves less.
_LINES_AT_A_TIME = 512


def constant_in_strata(terms: Terms, strata: np.ndarray) -> np.ndarray:
    """The columns whose lines are all constant within the ``strata``, gaps aside."""
    lines, members = terms.lines(), Members(strata)
    varies = np.zeros(len(lines), bool)
    for span in spans(len(lines), _LINES_AT_A_TIME):
        values, seen = terms.values[lines[span]].astype(float), 1.0 * terms.seen[terms.column[lines[span]]]
        between = np.sum(members.sums(values) ** 2 / np.maximum(members.sums(seen), 1), axis=1)
        varies[span] = between < (1 - _CONSTANT) * np.sum(values**2, axis=1)
    return np.setdiff1d(terms.column[lines], terms.column[lines[varies]])
