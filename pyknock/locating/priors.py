"""The hyperparameters, which are learnt from the data: how large effects are, what shapes they take, and how often
a term uses a variable that another already does.

Sharing matters most. Once a variable is in the model, a further term of it is cheap. So what one shape misses of
its effect is made up by another shape of the same variable, and not by a neighbour.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from pyknock.locating.design import Design
from pyknock.locating.moves import TAIL_DOF
from pyknock.locating.sweep import Prior
from pyknock.locating.terms import FORM, MAX_DEGREE, ROWS, VARIABLE, Terms

_FURTHER = 0.8  # The number of terms is geometric with this ratio: 4 on average, and none with a chance of 0.2.
# Dirichlet priors, each worth a few terms. Half of the weight of the forms is on a straight line.
_FORMS = np.array([2.0, 0.4, 0.4, 0.4, 0.4, 0.4])
_ROWS = np.array([1.0, 0.7, 0.5, 0.1, 0.2])
_DEGREES = np.array([3.0, 0.75, 0.25])
_CONCENTRATIONS = 2.0 ** np.arange(1, 6)  # Of the urn. The lower, the more often terms share a variable.
_COVARIATE_USES = 4.0  # A covariate counts as used once already. Many share so many uses, lest they crowd out the rest.
# The scale of the coefficients is at least so many standard errors. Smaller effects cannot be told from none, and a
# model of them would call variables true on the strength of the prior.
_SMALLEST_EFFECT = 3.0
_LARGEST_EFFECT = 2.0  # Per standard deviation, in log odds, log rates or spreads of y.
_N_SCALES = 32


def draw_prior(
    design: Design,
    terms: Terms,
    slots: np.ndarray,
    coefficients: np.ndarray,
    information: float,
    rng: np.random.Generator,
) -> Prior:
    """A Gibbs step, given the terms in these ``slots`` and their comparisons x slots of ``coefficients``.

    It also draws those terms' tightness.
    """
    degree = terms.degree[slots]
    factors = terms.factors[slots][np.arange(MAX_DEGREE) < degree[:, None]]
    urn, concentration = _draw_urn(design, factors[:, VARIABLE], rng)
    squares, count = np.sum(coefficients**2, axis=0), len(coefficients)
    precision = _draw_precision(squares @ terms.tightness[slots], count * len(slots), information, rng)
    terms.tightness[slots] = rng.chisquare(TAIL_DOF + count, len(slots)) / (TAIL_DOF + precision * squares)
    return Prior(
        _FURTHER,
        _draw_shares(_DEGREES, degree - 1, rng),
        _draw_shares(_FORMS, factors[:, FORM], rng),
        _draw_shares(_ROWS, factors[:, ROWS], rng),
        urn,
        concentration,
        precision,
    )


def _draw_shares(prior: np.ndarray, seen: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    shares = rng.standard_gamma(prior + np.bincount(seen, minlength=len(prior))) + 1e-12
    return shares / shares.sum()


def _draw_urn(design: Design, variables: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, float]:
    """Each variable's weight in the urn, and the total, which includes the columns that screening left out."""
    uses = np.bincount(variables, minlength=len(design.columns))
    n_covariates = len(uses) - design.n_candidates
    head_start = np.zeros(len(uses))
    head_start[design.n_candidates :] = _COVARIATE_USES / max(n_covariates, _COVARIATE_USES)
    each = _CONCENTRATIONS / design.n_eligible
    totals, weights = each * (design.n_eligible + n_covariates) + head_start.sum(), each[:, None] + head_start[uses > 0]
    chances = np.sum(special.gammaln(weights + uses[uses > 0]) - special.gammaln(weights), axis=1)
    chosen = _draw_position(chances + special.gammaln(totals) - special.gammaln(totals + len(variables)), rng)
    return each[chosen] + head_start, float(totals[chosen])


def _draw_precision(squares: float, count: int, information: float, rng: np.random.Generator) -> float:
    """The scale has a prior that is flat in its log."""
    smallest = _SMALLEST_EFFECT / np.sqrt(max(information, 1.0))
    precisions = (smallest * max(_LARGEST_EFFECT / smallest, 2) ** (np.arange(_N_SCALES) / (_N_SCALES - 1))) ** -2
    return float(precisions[_draw_position((count * np.log(precisions) - squares * precisions) / 2, rng)])


def _draw_position(log_chances: np.ndarray, rng: np.random.Generator) -> int:
    return int(np.argmax(log_chances + rng.gumbel(size=len(log_chances))))
