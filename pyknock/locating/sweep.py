"""Metropolis-Hastings steps between models, while the hyperparameters stay as they are.

A move is first judged under the quadratic log-likelihood of the current model. Unless that is exact, a move that
passes is judged again at its own mode. This is the delayed acceptance of Christen and Fox (2005).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyknock._compiled import compiled
from pyknock.locating.marginal import (
    Likelihood,
    Posterior,
    Quadratic,
    add_term,
    compare,
    copy_posterior,
    find_mode,
    remove_term,
    solve,
)
from pyknock.locating.moves import MOST_CHANGED, REFUSED, Guide, count_uses, propose
from pyknock.locating.terms import FORM, ROWS, VARIABLE, Terms, Variables, evaluate_term, is_about_values

# While a quadratic misses the log-likelihood by less than this, a model is judged without seeking its own mode.
_CLOSE = 0.3
# The current model's log marginal likelihood, the constant that its quadratic lacks, and what else that misses.
_EVIDENCE, _CONSTANT, _ERROR = range(3)


class Prior(NamedTuple):
    """The prior of a model, given the hyperparameters.

    One more term multiplies it by ``further``, and by the shares of its degree, forms and rows. The variables of all
    factors come from a Polya urn that starts with ``urn``, of total ``concentration``. A coefficient has the
    ``precision`` times its term's tightness.
    """

    further: float
    degrees: np.ndarray
    forms: np.ndarray
    rows: np.ndarray
    urn: np.ndarray
    concentration: float
    precision: float


class Workspace(NamedTuple):
    """The ``current`` model with its ``quadratic`` and its ``standing``, and room for a proposed one."""

    current: Posterior
    quadratic: Quadratic
    standing: np.ndarray
    trial: Posterior
    trial_quadratic: Quadratic
    reverse: Posterior
    precision: np.ndarray
    work: np.ndarray
    scratch: np.ndarray


@compiled
def _log_prior(terms: Terms, slots: np.ndarray, prior: Prior, uses: np.ndarray, n_uses: int) -> float:
    """Of these terms, given others whose ``n_uses`` factors use each variable ``uses`` times."""
    total = 0.0
    for slot in slots:
        chance = prior.further * prior.degrees[terms.degree[slot] - 1]
        for place in range(terms.degree[slot]):
            factor = terms.factors[slot, place]
            j = factor[VARIABLE]
            chance *= prior.forms[factor[FORM]] * prior.rows[factor[ROWS]]
            chance *= (uses[j] + prior.urn[j]) / (n_uses + prior.concentration)
            uses[j] += 1
            n_uses += 1
        total += np.log(chance)
    for slot in slots:
        count_uses(terms, slot, uses, -1)
    return total


@compiled
def _log_prior_ratio(
    terms: Terms, removed: np.ndarray, added: np.ndarray, prior: Prior, uses: np.ndarray, n_uses: int
) -> float:
    for slot in removed:
        n_uses += count_uses(terms, slot, uses, -1)
    ratio = _log_prior(terms, added, prior, uses, n_uses) - _log_prior(terms, removed, prior, uses, n_uses)
    for slot in removed:
        count_uses(terms, slot, uses, 1)
    return ratio


@compiled
def _replace_terms(
    posterior: Posterior,
    quadratic: Quadratic,
    basis: np.ndarray,
    removed: np.ndarray,
    added: np.ndarray,
    precision: np.ndarray,
    heat: float,
    top: int,
    work: np.ndarray,
) -> float:
    """Return the change in the log marginal likelihood, with that of the fit counted by ``heat``."""
    change = 0.0
    for slot in removed:
        fit, occam = remove_term(posterior, slot, precision[slot], top, work)
        change += heat * fit + occam
    for slot in added:
        fit, occam = add_term(posterior, quadratic, basis, slot, precision[slot], top, work)
        change += heat * fit + occam
    return change


@compiled
def _confirm(
    likelihood: Likelihood,
    space: Workspace,
    basis: np.ndarray,
    removed: np.ndarray,
    added: np.ndarray,
    odds: float,
    change: float,
    heat: float,
    top: int,
    rng: np.random.Generator,
) -> bool:
    """Judge the trial by the exact likelihood. ``odds`` is the move's log ratio without the quadratic's ``change``."""
    standing, threshold, work = space.standing, np.log(rng.random()), space.work
    exact, approximate = compare(likelihood, space.quadratic, space.trial.mean, basis, top, work[0], False)
    error = exact - approximate - standing[_CONSTANT]
    if abs(error) < _CLOSE:
        correction = heat * (error - standing[_ERROR])
        if threshold < correction:
            standing[_EVIDENCE] += change + correction
            standing[_ERROR] = error
        return threshold < correction

    quadratic = space.trial_quadratic
    fit, occam, constant = find_mode(space.trial, quadratic, likelihood, basis, space.precision, top, work)
    copy_posterior(space.trial, space.reverse, top)
    back = _replace_terms(space.reverse, quadratic, basis, added, removed, space.precision, heat, top, work)
    evidence = heat * fit + occam
    if not threshold < odds + evidence - standing[_EVIDENCE] + min(back - odds, 0.0) - min(odds + change, 0.0):
        return False
    standing[_EVIDENCE], standing[_CONSTANT], standing[_ERROR] = evidence, constant, 0
    for c in range(len(quadratic.pull)):
        for i in range(basis.shape[1]):
            space.quadratic.weights[c, i], space.quadratic.pull[c, i] = quadratic.weights[c, i], quadratic.pull[c, i]
    return True


@compiled
def _sort_slots(live: np.ndarray, n_fixed: int, used: np.ndarray, free: np.ndarray) -> tuple[int, int]:
    """List the slots of the terms and the first free ones. Return the number of terms, and the end of their slots."""
    n_terms, n_free, end = 0, 0, n_fixed
    for slot in range(n_fixed, len(live)):
        if live[slot]:
            used[n_terms], n_terms, end = slot, n_terms + 1, slot + 1
        elif n_free < len(free):
            free[n_free], n_free = slot, n_free + 1
    return n_terms, end


@compiled
def sweep(
    variables: Variables,
    terms: Terms,
    likelihood: Likelihood,
    prior: Prior,
    guide: Guide,
    space: Workspace,
    heat: float,
    between: int,
    included: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Make ``between`` moves for each row of ``included``, and mark in it the variables that the model then uses."""
    current, trial, basis, precision, work = space.current, space.trial, terms.basis, space.precision, space.work
    n_slots = len(current.live)
    used, free, changed = np.empty(n_slots, np.int64), np.empty(MOST_CHANGED + 1, np.int64), np.empty(n_slots, np.int64)
    n_terms, end = _sort_slots(current.live, terms.n_fixed, used, free)
    uses = np.zeros(len(prior.urn))
    for slot in used[:n_terms]:
        count_uses(terms, slot, uses, 1)
        precision[slot] = prior.precision * terms.tightness[slot]
    n_uses = int(uses.sum())
    if likelihood.normal:
        solve(current, space.quadratic, basis, precision, end, work)
    else:
        fit, occam, constant = find_mode(current, space.quadratic, likelihood, basis, precision, end, work)
        space.standing[_EVIDENCE], space.standing[_CONSTANT], space.standing[_ERROR] = heat * fit + occam, constant, 0

    for draw in range(len(included)):
        for _ in range(between):
            n_removed, n_added, odds = propose(
                terms, guide, variables.categorical, used[:n_terms], free, uses, n_uses, changed, rng
            )
            removed, added, top = changed[:n_removed], free[:n_added], end
            allowed = odds > REFUSED and terms.n_fixed + n_terms + n_added - n_removed + len(free) <= n_slots
            for slot in added:
                factors = terms.factors[slot, : terms.degree[slot]]
                allowed = allowed and evaluate_term(variables, factors, basis[slot], space.scratch) > 0
                precision[slot], top = prior.precision * terms.tightness[slot], max(top, slot + 1)
            if not allowed:
                continue
            odds += _log_prior_ratio(terms, removed, added, prior, uses, n_uses)
            copy_posterior(current, trial, top)
            change = _replace_terms(trial, space.quadratic, basis, removed, added, precision, heat, top, work)
            if not np.log(rng.random()) < odds + change:
                continue
            exact = likelihood.normal
            if not (exact or _confirm(likelihood, space, basis, removed, added, odds, change, heat, top, rng)):
                continue
            copy_posterior(trial, current, top)
            for slot in removed:
                n_uses += count_uses(terms, slot, uses, -1)
            for slot in added:
                n_uses += count_uses(terms, slot, uses, 1)
            n_terms, end = _sort_slots(current.live, terms.n_fixed, used, free)
        for slot in used[:n_terms]:
            factors = terms.factors[slot, : terms.degree[slot]]
            if is_about_values(variables, factors):
                for factor in factors:
                    included[draw, factor[VARIABLE]] = True
