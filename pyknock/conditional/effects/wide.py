"""Slopes where the rows do not allow one regression on all variables.

Each variable joins the sparse model of y alone. Its instruments then correct its slope for the columns that the model
leaves out, as in the debiased lasso (van de Geer, Buehlmann, Ritov and Dezeure, 2014).
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyknock.conditional.effects.likelihood import maximise
from pyknock.conditional.findings import Finding
from pyknock.conditional.null_fit import NullFit, Variable
from pyknock.conditional.outcome import Model
from pyknock.conditional.score import Score, score_test
from pyknock.families.clustered import Clustered


def refitted(null: NullFit, variable: Variable, finding: Finding) -> Score:
    """The step from zero falls short of a large effect, so this one is taken from Firth's fit of the variable.

    It has the shapes of the ``finding``, and lacks its dominant rows.
    """
    if finding.shapes is not None:
        null = null.plus(finding.shapes.terms[:, null.family.rows], finding.shapes.groups)
    if finding.dominant:
        rows = np.arange(len(variable.seen))[null.family.rows]
        null = null.without(np.flatnonzero(np.isin(rows, finding.dominant))) or null
    family = null.family.independent() if isinstance(null.family, Clustered) else null.family
    own, others = variable.take(family.rows), ~(null.model.groups == variable.group).any(axis=1)
    lines, terms = own.terms[: own.n_linear], null.model.terms[others]
    fit = maximise(family, np.vstack([terms, lines]), firth=True)
    model = Model(terms, null.model.groups[others], fit.slopes[: len(terms)], fit.eta, null.model.straight[others])
    adjustment = NullFit(family, model, null.ridge).adjustment
    adjustment.working = replace(fit.working, residual=fit.working.residual + fit.correction)
    near = score_test(family, adjustment, own.instruments[: len(lines)], lines, own.group)
    return replace(near, step=fit.slopes[len(terms) :] + near.step)
