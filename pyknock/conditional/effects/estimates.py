"""The slopes of a design, and their standard errors."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyknock.conditional.adjustment import Ridge
from pyknock.conditional.effects.design import Design
from pyknock.conditional.effects.likelihood import Fit, maximise
from pyknock.conditional.null_fit import NullFit
from pyknock.conditional.outcome import Model
from pyknock.conditional.score import score_test
from pyknock.families.base import SingleIndex
from pyknock.families.clustered import Clustered

# With a bias of this many standard errors, or a variance this many times too small, a 95% interval covers 94%.
_TOLERATED_BIAS, _TOLERATED_VARIANCE = 0.3, 1.085
# A judgement: a sandwich replaces the model's variance where it is larger by this many of its own standard errors.
_UNEQUAL = 3.0


@dataclass(frozen=True)
class Estimates:
    """The ``fit`` of a design to the ``family``, with ``errors`` on ``dof`` degrees of freedom for each term.

    ``likeliest`` is the fit by maximum likelihood to independent rows, and ``firth`` says whether it was corrected.
    ``robust`` marks the errors that come from a sandwich. A partial likelihood with many terms understates them, and
    they are then ``widened`` by a factor.
    """

    family: SingleIndex
    fit: Fit
    likeliest: Fit
    firth: bool
    errors: np.ndarray
    dof: np.ndarray
    robust: np.ndarray
    widened: float


def plain_errors(family: SingleIndex, fit: Fit) -> np.ndarray:
    """Those that `glm` and `coxph` print, or with weights `svyglm` without clusters."""
    if family.weighted:
        shares = fit.working.contributions(fit.influence, fit.working.residual)
        return np.where(np.isnan(fit.errors), np.nan, np.linalg.norm(shares, axis=1))
    return fit.errors * np.sqrt(family.dispersion(fit.working) * len(fit.eta) / fit.dof if family.linear else 1.0)


def _is_inflated(fit: Fit, reported: np.ndarray) -> bool:
    """Whether maximum likelihood overstates the ``reported`` slopes, all by about one factor or some without limit.

    Other bias comes from skew. It moves a standard error along with its slope, and is better left in an interval.
    """
    z, bias = (fit.slopes / (fit.errors + 1e-300))[reported], fit.bias[reported]
    inflation = bias @ z / (z @ z + 1e-300)
    return bool(fit.diverging[reported].any() or inflation * np.abs(z).max(initial=0) > _TOLERATED_BIAS)


def estimate(design: Design, owners: np.ndarray, tested: SingleIndex) -> Estimates:
    """``owners`` has the group of each term whose effect is reported, and -1 for any other.

    ``tested`` is the family of the test in the design's rows, which may allow for clusters and over-dispersion.
    """
    family, terms = design.family, design.terms
    fit = likeliest = maximise(family, terms)
    reported = (owners >= 0) & np.isfinite(fit.slopes)
    # With weights the likelihood is not that of the sample, and says nothing of the bias.
    firth = bool(fit.diverging[reported].any()) if family.weighted else _is_inflated(fit, reported)
    if isinstance(tested, Clustered):
        # Firth's penalty needs a likelihood, which estimating equations lack.
        family = tested.independent() if firth or fit.diverging.any() else tested
    elif family.is_overdispersed(fit.working, fit.dof):
        family = tested
    if firth or family is not design.family:
        fit = maximise(family, terms, firth, None if fit.diverging.any() else fit.slopes)

    errors, dof = plain_errors(family, fit), np.full(len(terms), fit.dof if family.linear else np.inf, float)
    robust, always, widened = np.zeros(len(terms), bool), family is not design.family, 1.0
    factor = family.overfitting(len(terms) - 1)
    if not (family.row_by_row or family.linear or always) and factor > _TOLERATED_VARIANCE:
        widened = np.sqrt(factor)
    if always or family.robust:
        model = Model(terms, owners[:, None], fit.slopes, fit.eta, np.ones(len(terms), bool))
        adjustment = NullFit(family, model, Ridge(terms[:0], owners[:0], 0.0)).adjustment
        shares = fit.influence**2 * fit.working.weights
        chance = np.sqrt(2 * np.sum(shares**2, axis=1)) / (shares.sum(axis=1) + 1e-300)
        for group in np.unique(owners[owners >= 0]).tolist():
            own = owners == group
            if not np.isnan(errors[own]).any():
                score = score_test(family, adjustment, terms[own], terms[own], group)
                larger = score.error**2 > (1 + _UNEQUAL * chance[own]) * errors[own] ** 2
                if np.isfinite(score.error).all() and (always or larger.any()):
                    errors[own], dof[own], robust[own] = score.error, score.dof, True
    return Estimates(family, fit, likeliest, firth, widened * errors, dof, robust, widened)
