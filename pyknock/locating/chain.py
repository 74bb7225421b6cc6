"""One Markov chain. Sweeps between models take turns with draws of the coefficients and of all other parameters."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pyknock.families.base import SingleIndex
from pyknock.families.rows import RowLikelihood
from pyknock.locating.design import Design
from pyknock.locating.marginal import Likelihood, Posterior, Quadratic, new_posterior
from pyknock.locating.moves import MOST_CHANGED, Guide
from pyknock.locating.priors import draw_prior
from pyknock.locating.sweep import Workspace, sweep
from pyknock.locating.terms import MAX_DEGREE, N_FIELDS, VARIABLE, Terms, evaluate_term

MOST_TERMS = 120
DRAWS_PER_SWEEP = 4
_MOVES_PER_DRAW = 100
_FIXED_PRECISION = 0.01  # Of the intercept and the covariates' slopes, which is next to flat.


class Model(NamedTuple):
    """A draw: the arrays of `Terms` for the terms in use, and comparisons x (fixed and other terms) of coefficients."""

    factors: np.ndarray
    degree: np.ndarray
    tightness: np.ndarray
    coefficients: np.ndarray

    @property
    def variables(self) -> np.ndarray:
        """Terms x factors, with -1 beyond a term's degree."""
        return np.where(np.arange(MAX_DEGREE) < self.degree[:, None], self.factors[:, :, VARIABLE], -1)


@dataclass
class Chain:
    """All that is needed to go on. Of the latest run, it keeps the variables that were ``included`` in each draw and
    the ``models`` at the end of each sweep. ``residual`` and ``weights`` are the gradient and the curvature of the
    log-likelihood in the last of them, for each comparison and row.
    """

    rng: np.random.Generator
    model: Model
    rows: list[RowLikelihood | None]
    included: np.ndarray = field(default_factory=lambda: np.empty((0, 0), dtype=bool))
    models: list[Model] = field(default_factory=list)
    residual: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    weights: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))


def start_chain(design: Design, parts: list[SingleIndex], rng: np.random.Generator) -> Chain:
    """From the model without terms."""
    coefficients = np.zeros((len(parts), len(design.fixed)))
    coefficients[:, 0] = [part.start()[0] for part in parts]
    model = Model(np.zeros((0, MAX_DEGREE, N_FIELDS), np.int64), np.zeros(0, np.int64), np.zeros(0), coefficients)
    return Chain(rng, model, [None] * len(parts))


def run_chain(chain: Chain, design: Design, parts: list[SingleIndex], guide: Guide, heats: np.ndarray) -> Chain:
    """Make a sweep at each of the ``heats``. Below 1, the fit counts for less, and the chain moves more freely."""
    rng, model, rows, n_fixed = chain.rng, chain.model, chain.rows, len(design.fixed)
    terms = terms_of(model, design, n_fixed + MOST_TERMS + MOST_CHANGED + 1)
    space = new_workspace(terms, len(parts))
    live, coefficients = np.arange(model.coefficients.shape[1]), model.coefficients
    space.current.live[live], space.current.mean[:, live] = True, coefficients
    included, models = np.zeros((len(heats), DRAWS_PER_SWEEP, len(design.columns)), dtype=bool), []
    for heat, marks in zip(heats, included, strict=True):
        etas = (coefficients.astype(np.float32) @ terms.basis[live]).astype(float)
        drawn = [part.draw_rows(eta[part.rows], last, rng) for part, eta, last in zip(parts, etas, rows, strict=True)]
        rows, likelihood = list(drawn), _likelihood(parts, drawn, etas.shape)
        if likelihood.normal:
            space.quadratic.weights[:], space.quadratic.pull[:] = likelihood.trials, likelihood.trials * likelihood.y
        information = float(np.mean([each.information for each in drawn]))
        prior = draw_prior(design, terms, live[n_fixed:], coefficients[:, n_fixed:], information, rng)
        sweep(design.variables, terms, likelihood, prior, guide, space, float(heat), _MOVES_PER_DRAW, marks, rng)
        live = np.flatnonzero(space.current.live)
        coefficients, slots = _draw_coefficients(space.current, live, rng), live[n_fixed:]
        models.append(Model(terms.factors[slots], terms.degree[slots], terms.tightness[slots], coefficients))
    weights, pull = space.quadratic
    residual = pull - weights * (space.current.mean[:, live] @ terms.basis[live])
    return Chain(rng, models[-1], rows, included.reshape(-1, len(design.columns)), models, residual, weights)


def terms_of(model: Model, design: Design, n_slots: int) -> Terms:
    """The model's terms, in the slots after the fixed ones."""
    n_fixed, n = design.fixed.shape
    factors, basis = np.zeros((n_slots, MAX_DEGREE, N_FIELDS), np.int64), np.zeros((n_slots, n), np.float32)
    terms = Terms(factors, np.zeros(n_slots, np.int64), np.ones(n_slots), basis, n_fixed)
    own = slice(n_fixed, n_fixed + len(model.degree))
    factors[own], terms.degree[own], terms.tightness[own] = model.factors, model.degree, model.tightness
    basis[:n_fixed], scratch = design.fixed, np.empty(n, np.float32)
    for slot in range(own.start, own.stop):
        evaluate_term(design.variables, factors[slot, : terms.degree[slot]], basis[slot], scratch)
    return terms


def new_workspace(terms: Terms, n_comparisons: int) -> Workspace:
    n_slots, n = terms.basis.shape
    current, trial, reverse = (new_posterior(n_comparisons, n_slots) for _ in range(3))
    quadratic, trial_quadratic = (Quadratic(*np.zeros((2, n_comparisons, n))) for _ in range(2))
    precision, work = np.full(n_slots, _FIXED_PRECISION), np.zeros((3, max(n, n_slots)))
    scratch = np.empty(n, np.float32)
    return Workspace(current, quadratic, np.zeros(3), trial, trial_quadratic, reverse, precision, work, scratch)


def _likelihood(parts: list[SingleIndex], drawn: list[RowLikelihood], shape: tuple[int, ...]) -> Likelihood:
    y, size, offset = np.zeros((3, *shape))
    for c, (part, own) in enumerate(zip(parts, drawn, strict=True)):
        y[c, part.rows], size[c, part.rows] = own.y, own.size
        offset[c, part.rows] = 0.0 if own.offset is None else own.offset
    return Likelihood(y, size, offset, drawn[0].offset is None)


def _draw_coefficients(posterior: Posterior, live: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    covariance = posterior.covariance[:, live[:, None], live]
    try:
        root = np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:  # Rounding, where terms are all but equal.
        values, vectors = np.linalg.eigh(covariance)
        root = vectors * np.sqrt(np.maximum(values, 0))[:, None]
    return posterior.mean[:, live] + (root @ rng.standard_normal((len(root), len(live), 1)))[:, :, 0]
