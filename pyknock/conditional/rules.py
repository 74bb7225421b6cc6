"""Rules that y or a variable follows, and that the smooth terms and the generator miss.

Boosted trees are grown on each half of the rows and judged on the other. If they fit there, their rules are offered
to the model of y, as in RuleFit (Friedman and Popescu, 2008). A rule that is refitted beside the smooth terms removes
a step whole, where the trees' prediction would leave a part of it.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from scipy import sparse

from pyknock.conditional.clear import with_shapes
from pyknock.conditional.forward import entry_bar
from pyknock.conditional.outcome import Model
from pyknock.conditional.shapes import Leftover, Shapes, Side
from pyknock.conditional.trees import Grower, Trees
from pyknock.data.features import standardise
from pyknock.families.base import SingleIndex

# A judgement, checked by benchmarks.real: a column offers about so many thresholds that differ in effect. Each column
# that a rule asks about must pay for the search among them all, or chance rules would use up a true variable's power.
_CUTS = 4
# Judgements, checked by benchmarks.modifiers. A rule that is not judged on held-out rows pays for more thresholds.
# Trees are grown so often for one model of y.
_ALL_CUTS, _ROUNDS = 100, 6
_HELD_OUT = 4.5  # A judgement, checked by benchmarks.nulls: what the best z-scores of the two halves must add up to.


def helped_sides(leftover: Leftover, grower: Grower, rng: np.random.Generator) -> list[int]:
    """Which of the sides trees fit on held-out rows. The halves keep the units of the rows whole."""
    units = leftover.units
    half = (rng.permutation(units.max() + 1) % 2 == 0)[units]
    halves = () if half.all() else (half, ~half)
    fits = [sum(_held_out_fit(grower, side, trained, units) for trained in halves) for side in leftover.sides]
    return [k for k, fit in enumerate(fits) if fit > _HELD_OUT]


def missed_rules(leftover: Leftover, grower: Grower, helped: list[int]) -> Shapes | None:
    """The rules that explain the ``helped`` sides, from trees that are grown on all rows."""
    sides = [leftover.sides[k] for k in helped]
    inside, groups = grower.rules([target for side in sides for target in side.targets()])
    if not len(inside) or not len(chosen := leftover.explaining(inside, _bars(groups, grower, _CUTS), sides)):
        return None
    return Shapes(standardise(1.0 * inside[chosen]), groups[chosen])


def with_rules(model: Model, family: SingleIndex, trees: Trees, spared: Iterable[set[int]] = ()) -> Model:
    """The ``model`` with y's clear rules, but for those that ask about all groups of a ``spared`` set."""
    grower, spared = Grower(trees, -1, family.rows, fine=True), list(spared)
    units = np.unique(family.response.by_row.get("clusters", np.arange(len(model.eta))), return_inverse=True)[1]
    curves = model.coefficients[~model.straight] @ model.terms[~model.straight]
    for _ in range(_ROUNDS):
        working = family.working(model.eta)
        side = Side(working.residual, curves + working.residual / working.weights.mean(), working.weights, model.terms)
        inside, groups = grower.rules(side.targets())
        allowed = np.array([not any(each <= set(own) for each in spared) for own in groups.tolist()], bool)
        inside, groups = inside[allowed], groups[allowed]
        bars = _bars(groups, grower, _ALL_CUTS)
        if not len(inside) or not (chosen := side.explaining(inside, bars, family, units)):
            break
        room = int(np.sum(~model.straight)) + len(chosen)
        model, gain = with_shapes(model, family, standardise(1.0 * inside[chosen]), groups[chosen], bars[chosen], room)
        if not gain:
            break
    return model


def _bars(groups: np.ndarray, grower: Grower, cuts: int) -> np.ndarray:
    return np.array([len(set(own)) * entry_bar(np.array(cuts * len(grower.trees.groups))) for own in groups])


def _held_out_fit(grower: Grower, side: Side, trained: np.ndarray, units: np.ndarray) -> float:
    """The best z-score of a rule in the held-out rows, in the direction that it had in the ``trained`` ones."""
    rules = grower.rules(side.targets(trained)).terms
    if not len(rules):
        return 0.0
    adjusted = side.adjusted(rules)
    shares = adjusted * side.left.astype(np.float32)
    signs = np.sign(shares @ trained.astype(np.float32))
    if units.max() + 1 < len(units):
        held = shares @ sparse.csc_array((1.0 * ~trained, (np.arange(len(units)), units)))
    else:
        held = np.compress(~trained, shares, axis=1)
    # Where a rare event happens not to occur, the squares are far below their expectation.
    variance = np.maximum(np.sum(held**2, axis=1), adjusted**2 @ (side.weights * ~trained).astype(np.float32))
    return float(np.max(signs * held.sum(axis=1) / np.sqrt(variance + 1e-6)))
