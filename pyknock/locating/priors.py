"""The hyperparameters, which are learnt from the data: how large effects are, what shapes they take, and how often
a term uses a variable that another already does.

Sharing matters most. Once a variable is in the model, a further term of it is cheap. So what one shape misses of
its effect is made up by another shape of the same variable, and not by a neighbour.
"""

from __future__ import annotations

import os

import numpy as np
from scipy import special

from pyknock.locating.design import Design
from pyknock.locating.moves import TAIL_DOF
from pyknock.locating.sweep import Prior
from pyknock.locating.terms import FORM, MAX_DEGREE, ROWS, VARIABLE, Terms

_FURTHER = float(
    os.environ.get("FURTHER", 0.8)
)  # The number of terms is geometric with this ratio, so a priori 4 on average.
# Dirichlet priors, each worth a few terms. Half of the weight of the forms is on a straight line.
_FORMS = np.array([2.0, 0.4, 0.4, 0.4, 0.4, 0.4])
_ROWS = np.array([1.0, 0.7, 0.5, 0.1, 0.2])
_DEGREES = np.array([3.0, 0.75, 0.25])
_CONCENTRATIONS = 2.0 ** np.arange(1, int(os.environ.get("CONC", 6)))
_COVARIATES_SHARE = 0.2  # Of the urn.
# The scale of the coefficients is at least so many standard errors. Smaller effects cannot be told from none, and a
# model of them would call variables true on the strength of the prior.
_SMALLEST_EFFECT = float(os.environ.get("SMALLEST", 3.0))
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
    shares = _urn_shares(design)
    concentration = _draw_concentration(factors[:, VARIABLE], shares, rng)
    squares, count = np.sum(coefficients**2, axis=0), len(coefficients)
    precision = _draw_precision(squares @ terms.tightness[slots], count * len(slots), information, rng)
    terms.tightness[slots] = rng.chisquare(TAIL_DOF + count, len(slots)) / (TAIL_DOF + precision * squares)
    return Prior(
        _FURTHER,
        _draw_shares(_DEGREES, degree - 1, rng),
        _draw_shares(_FORMS, factors[:, FORM], rng),
        _draw_shares(_ROWS, factors[:, ROWS], rng),
        concentration * shares,
        concentration,
        precision,
    )


def _urn_shares(design: Design) -> np.ndarray:
    n_covariates = len(design.columns) - design.n_candidates
    shares = np.full(len(design.columns), (1 - _COVARIATES_SHARE * bool(n_covariates)) / design.n_eligible)
    shares[design.n_candidates :] = _COVARIATES_SHARE / max(n_covariates, 1)
    return shares


def _draw_shares(prior: np.ndarray, seen: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    shares = rng.standard_gamma(prior + np.bincount(seen, minlength=len(prior))) + 1e-12
    return shares / shares.sum()


def _draw_concentration(variables: np.ndarray, shares: np.ndarray, rng: np.random.Generator) -> float:
    uses = np.bincount(variables, minlength=len(shares))
    start = np.outer(_CONCENTRATIONS, shares[uses > 0])
    chances = np.sum(special.gammaln(start + uses[uses > 0]) - special.gammaln(start), axis=1)
    chances += special.gammaln(_CONCENTRATIONS) - special.gammaln(_CONCENTRATIONS + len(variables))
    return _draw_among(_CONCENTRATIONS, chances, rng)


def _draw_precision(squares: float, count: int, information: float, rng: np.random.Generator) -> float:
    """The scale has a prior that is flat in its log."""
    smallest = _SMALLEST_EFFECT / np.sqrt(max(information, 1.0))
    precisions = (smallest * max(_LARGEST_EFFECT / smallest, 2) ** (np.arange(_N_SCALES) / (_N_SCALES - 1))) ** -2
    return _draw_among(precisions, (count * np.log(precisions) - squares * precisions) / 2, rng)


def _draw_among(values: np.ndarray, log_chances: np.ndarray, rng: np.random.Generator) -> float:
    return float(values[np.argmax(log_chances + rng.gumbel(size=len(values)))])
