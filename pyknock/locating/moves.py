"""Proposals of the sampler. Each takes some terms out of the model and writes others to free slots.

A proposal returns the log of its Hastings ratio, or `REFUSED`. Knots, origins and tightness are proposed from their
priors, so they appear in neither ratio.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyknock._compiled import compiled
from pyknock.locating.terms import (
    AT_HIGHEST,
    AT_LOWEST,
    AT_MEAN,
    DIP,
    FORM,
    KNOT,
    LEVEL_BITS,
    LINE,
    MAX_DEGREE,
    N_FIELDS,
    N_KNOTS,
    ORIGIN,
    RAMP,
    RANK,
    ROWS,
    SECOND_KNOT,
    STEP,
    VARIABLE,
    Terms,
)

REFUSED = -np.inf
MOST_CHANGED = 8  # Terms that one move replaces.
TAIL_DOF = 4.0  # Coefficients have a t prior, so that one large effect does not set the size of all.
# How often each form, choice of rows and degree is proposed. These affect only how fast the chain moves.
FORM_SHARES = np.array([0.35, 0.1, 0.2, 0.15, 0.12, 0.08])
ROW_SHARES = np.array([0.35, 0.25, 0.25, 0.07, 0.08])
DEGREE_SHARES = np.array([0.53, 0.45, 0.02])
# The prior of a factor's origin. A step is mostly a condition in a rule, and other shapes are mostly centred.
_STEP_ORIGINS, _OTHER_ORIGINS = np.array([0.2, 0.4, 0.4]), np.array([0.8, 0.1, 0.1])
_BIRTH, _DEATH, _GROW, _SHRINK, _RESHAPE, _NUDGE, _SWAP, _SWAP_ALL = range(8)
# A move and its reverse have the same share.
_MOVE_SHARES = np.array([0.2, 0.2, 0.1, 0.1, 0.06, 0.1, 0.09, 0.15])


class Guide(NamedTuple):
    """Where to look. ``appeal`` is each variable's chance of being tried in a new term.

    Row j of ``swaps`` holds the chances of being tried in place of variable j, and ``swap_totals`` their running
    sums. ``opposed`` says whether two variables are correlated negatively.
    """

    appeal: np.ndarray
    swaps: np.ndarray
    swap_totals: np.ndarray
    opposed: np.ndarray


@compiled
def _pick(shares: np.ndarray, u: float) -> int:
    for k in range(len(shares) - 1):
        u -= shares[k]
        if u < 0:
            return k
    return len(shares) - 1


@compiled
def _draw_origin(factor: np.ndarray, rng: np.random.Generator) -> None:
    u = rng.random()
    factor[ORIGIN] = _pick(_STEP_ORIGINS, u) if factor[FORM] == STEP else _pick(_OTHER_ORIGINS, u)


@compiled
def _draw_shape(factor: np.ndarray, rng: np.random.Generator) -> None:
    factor[FORM], factor[ROWS] = _pick(FORM_SHARES, rng.random()), _pick(ROW_SHARES, rng.random())
    factor[KNOT], factor[SECOND_KNOT] = int(rng.random() * N_KNOTS), int(rng.random() * N_KNOTS)
    _draw_origin(factor, rng)


@compiled
def _log_shape_chance(factor: np.ndarray) -> float:
    return np.log(FORM_SHARES[factor[FORM]] * ROW_SHARES[factor[ROWS]])


@compiled
def _reshape(factor: np.ndarray, rng: np.random.Generator) -> float:
    before = _log_shape_chance(factor)
    _draw_shape(factor, rng)
    return before - _log_shape_chance(factor)


@compiled
def _draw_factor(
    factor: np.ndarray, appeal: np.ndarray, uses: np.ndarray, n_uses: int, rng: np.random.Generator
) -> None:
    """Its variable is one that other terms use, about half of the time."""
    u = rng.random() * (2 * n_uses + 1)
    factor[VARIABLE] = _pick(uses, u) if u < n_uses else _pick(appeal, rng.random())
    _draw_shape(factor, rng)


@compiled
def _log_factor_chance(factor: np.ndarray, appeal: np.ndarray, uses: np.ndarray, n_uses: int) -> float:
    j = factor[VARIABLE]
    return np.log((uses[j] + (n_uses + 1) * appeal[j]) / (2 * n_uses + 1)) + _log_shape_chance(factor)


@compiled
def _log_birth_chance(factors: np.ndarray, appeal: np.ndarray, uses: np.ndarray, n_uses: int) -> float:
    """The factors of a new term are drawn apart, and half of the time all take the form of the first."""
    total, alike = np.log(DEGREE_SHARES[len(factors) - 1]), FORM_SHARES[factors[0, FORM]]
    for factor in factors:
        total += _log_factor_chance(factor, appeal, uses, n_uses)
        alike *= (factor[FORM] == factors[0, FORM]) / FORM_SHARES[factor[FORM]]
    return total + np.log((1 + alike) / 2)


@compiled
def _log_likeness_gain(form: int, others: np.ndarray) -> float:
    """A further factor takes the form of one of the ``others`` half of the time. That adds this to its chance."""
    same = 0
    for other in others:
        same += other[FORM] == form
    return np.log((1 + same / len(others) / FORM_SHARES[form]) / 2)


@compiled
def _nudge(factor: np.ndarray, degree: int, categorical: bool, rng: np.random.Generator) -> bool:
    """Change the origin, a knot by a step of any size, or one level of a subset. Return whether there was one."""
    form = factor[FORM]
    knot = SECOND_KNOT if (categorical or form in (RAMP, DIP)) and rng.random() < 0.5 else KNOT
    if degree > 1 and rng.random() < 0.3:
        _draw_origin(factor, rng)
    elif categorical:
        factor[knot] ^= 1 << int(rng.random() * LEVEL_BITS)
    elif form in (LINE, RANK):
        return False
    else:
        step = int((N_KNOTS / 4) ** rng.random())
        factor[knot] = (factor[knot] + (step if rng.random() < 0.5 else -step)) % N_KNOTS
    return True


@compiled
def _move_to(factor: np.ndarray, variable: int, opposed: bool) -> None:
    """The same shape of another variable, mirrored if that runs the other way."""
    factor[VARIABLE] = variable
    if opposed:
        factor[KNOT], factor[SECOND_KNOT] = N_KNOTS - 1 - factor[KNOT], N_KNOTS - 1 - factor[SECOND_KNOT]
        if factor[FORM] < DIP and factor[ORIGIN] != AT_MEAN:
            factor[ORIGIN] = AT_LOWEST + AT_HIGHEST - factor[ORIGIN]


@compiled
def _copy_term(terms: Terms, source: int, target: int) -> None:
    terms.degree[target], terms.tightness[target] = terms.degree[source], terms.tightness[source]
    for place in range(MAX_DEGREE):
        for field in range(N_FIELDS):
            terms.factors[target, place, field] = terms.factors[source, place, field]


@compiled
def count_uses(terms: Terms, slot: int, uses: np.ndarray, change: int) -> int:
    for place in range(terms.degree[slot]):
        uses[terms.factors[slot, place, VARIABLE]] += change
    return change * terms.degree[slot]


@compiled
def _give_birth(
    terms: Terms, slot: int, appeal: np.ndarray, uses: np.ndarray, n_uses: int, rng: np.random.Generator
) -> float:
    terms.degree[slot] = degree = _pick(DEGREE_SHARES, rng.random()) + 1
    terms.tightness[slot] = -np.log((1 - rng.random()) * (1 - rng.random())) / 2  # Gamma, for a TAIL_DOF of 4.
    factors, alike = terms.factors[slot, :degree], rng.random() < 0.5
    for factor in factors:
        _draw_factor(factor, appeal, uses, n_uses, rng)
        if alike:
            factor[FORM] = factors[0, FORM]
            _draw_origin(factor, rng)
    return -_log_birth_chance(factors, appeal, uses, n_uses)


@compiled
def _swap_everywhere(
    terms: Terms, j: int, other: int, opposed: bool, used: np.ndarray, free: np.ndarray, removed: np.ndarray
) -> int:
    """Copy each term of variable j to a free slot, with the ``other`` in its place. Return how many there are."""
    count = 0
    for slot in used:
        _copy_term(terms, slot, free[count])
        found = False
        for factor in terms.factors[free[count], : terms.degree[slot]]:
            if factor[VARIABLE] == j:
                _move_to(factor, other, opposed)
                removed[count], found = slot, True
        count += found
    return count


@compiled
def _resize(
    terms: Terms,
    slot: int,
    factor: np.ndarray,
    grow: bool,
    appeal: np.ndarray,
    uses: np.ndarray,
    n_uses: int,
    rng: np.random.Generator,
) -> float:
    """Give a term a further factor, which may take the form of this one, or else take this ``factor`` out."""
    factors, degree = terms.factors[slot], terms.degree[slot]
    if grow:
        further = factors[degree]
        _draw_factor(further, appeal, uses, n_uses, rng)
        if rng.random() < 0.5:
            further[FORM] = factor[FORM]
            _draw_origin(further, rng)
        ratio = -_log_factor_chance(further, appeal, uses, n_uses) - _log_likeness_gain(further[FORM], factors[:degree])
    else:
        form, ratio = factor[FORM], _log_factor_chance(factor, appeal, uses, n_uses)
        for field in range(N_FIELDS):
            factor[field] = factors[degree - 1, field]
        ratio += _log_likeness_gain(form, factors[: degree - 1])
    terms.degree[slot] += 1 if grow else -1
    if min(degree, terms.degree[slot]) == 1:  # Alone, a factor's origin makes no difference.
        _draw_origin(factors[0], rng)
    return ratio


@compiled
def propose(
    terms: Terms,
    guide: Guide,
    categorical: np.ndarray,
    used: np.ndarray,
    free: np.ndarray,
    uses: np.ndarray,
    n_uses: int,
    removed: np.ndarray,
    rng: np.random.Generator,
) -> tuple[int, int, float]:
    """Draw a move. Return how many slots it lists in ``removed``, how many of the ``free`` it fills, and its ratio.

    The model has the terms in the slots ``used``. Their ``n_uses`` factors use each variable ``uses`` times.
    """
    move, new, appeal = _pick(_MOVE_SHARES, rng.random()), free[0], guide.appeal
    if move == _BIRTH:
        return 0, 1, _give_birth(terms, new, appeal, uses, n_uses, rng)
    if len(used) == 0:
        return 0, 0, REFUSED
    removed[0] = old = used[int(rng.random() * len(used))]
    _copy_term(terms, old, new)
    factors, degree = terms.factors[new], terms.degree[old]
    factor = factors[int(rng.random() * degree)]
    j = factor[VARIABLE]

    if move in (_SWAP, _SWAP_ALL):
        other = min(int(np.searchsorted(guide.swap_totals[j], rng.random())), len(uses) - 1)
        ratio = np.log(guide.swaps[other, j] / guide.swaps[j, other])
        if move == _SWAP_ALL:
            if uses[other] > 0 or uses[j] > MOST_CHANGED:
                return 0, 0, REFUSED
            count = _swap_everywhere(terms, j, other, guide.opposed[j, other], used, free, removed)
            return count, count, ratio
        _move_to(factor, other, guide.opposed[j, other])
        if rng.random() < 0.3:
            ratio += _reshape(factor, rng)
        elif categorical[j] == categorical[other]:
            _nudge(factor, 1, categorical[j], rng)
        return 1, 1, ratio
    if move == _NUDGE:
        return 1, 1, 0.0 if _nudge(factor, degree, categorical[j], rng) else REFUSED
    if move == _RESHAPE:
        return 1, 1, _reshape(factor, rng)

    if (move == _GROW and degree == MAX_DEGREE) or (move == _SHRINK and degree == 1):
        return 0, 0, REFUSED
    n_uses += count_uses(terms, old, uses, -1)  # A move and its reverse must see the same other terms.
    if move == _DEATH:
        ratio = _log_birth_chance(factors[:degree], appeal, uses, n_uses)
    else:
        ratio = _resize(terms, new, factor, move == _GROW, appeal, uses, n_uses, rng)
    count_uses(terms, old, uses, 1)
    return 1, int(move != _DEATH), ratio
