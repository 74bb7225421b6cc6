"""The effect of a set in words: the direction and shape of its posterior mean, and what it interacts with."""

from __future__ import annotations

from collections import Counter

import numpy as np
from sklearn.isotonic import isotonic_regression

from pyknock._checks import listing
from pyknock.data import Table
from pyknock.data.columns import Column
from pyknock.locating.chain import Model
from pyknock.locating.design import Design
from pyknock.locating.terms import VARIABLE, evaluate_factor, is_about_values

_MOST_MODELS = 60
_FITS = 0.9  # The share of an effect's variance that a simple shape must explain to give it its name.
_PARTNER = 0.5  # The probability from which an interaction is named.
_OWN_PART = 0.2  # Below this share of a variable's effect, what it does by itself is not described.


def describe_effects(
    sets: list[np.ndarray], models: list[Model], design: Design, table: Table, comparisons: list[str]
) -> list[str]:
    """A phrase for each of the ``sets`` of variables, which is about its first member."""
    stands_for = {int(j): int(members[0]) for members in sets for j in members}
    phrases = []
    for members in sets:
        j, column = int(members[0]), table.columns[design.columns[members[0]]]
        own = [model for model in models if len(_terms_with(j, model, design))]
        own = own[:: len(own) // _MOST_MODELS + 1]
        if not own:  # It was included only between the draws that were kept whole.
            phrases.append("too uncertain to describe")
            continue
        curves, totals = zip(*(_main_effect(j, model, design) for model in own), strict=True)
        curve = np.mean(curves, axis=0)
        counts = Counter(k for model in own for k in {stands_for.get(k, k) for k in _partners(j, model, design)})
        partners = [
            table.names[design.columns[k]]
            for k, count in counts.most_common()
            if count >= _PARTNER * len(own) and k != j
        ]
        x = table.values[:, design.columns[j]]
        seen, strongest = ~np.isnan(x), int(curve.var(axis=1).argmax())
        words = []
        if not partners or curve.var(axis=1).sum() >= _OWN_PART * np.mean(totals):
            named = f" ({comparisons[strongest]})" if len(comparisons) > 1 else ""
            words.append(name_shape(x[seen], curve[strongest, seen], column) + named)
        if partners:
            words.append(f"interacts with {listing(partners, 3)}")
        phrases.append("; ".join(words))
    return phrases


def _terms_with(j: int, model: Model, design: Design) -> list[int]:
    holding = np.flatnonzero((model.variables == j).any(axis=1))
    return [int(t) for t in holding if is_about_values(design.variables, model.factors[t, : model.degree[t]])]


def _partners(j: int, model: Model, design: Design) -> list[int]:
    return [int(k) for k in model.variables[_terms_with(j, model, design)].ravel() if k not in (j, -1)]


def _main_effect(j: int, model: Model, design: Design) -> tuple[np.ndarray, float]:
    """Comparisons x rows of the terms of variable j, with other factors at their means, and those terms' variance."""
    n_fixed, n = design.fixed.shape
    curve, whole = np.zeros((2, len(model.coefficients), n))
    for t in _terms_with(j, model, design):
        factors = model.factors[t, : model.degree[t]]
        values = np.empty((len(factors), n), np.float32)
        for factor, out in zip(factors, values, strict=True):
            evaluate_factor(design.variables, factor, out)
        own, term = factors[:, VARIABLE] == j, values.prod(axis=0)
        slopes = model.coefficients[:, [n_fixed + t]] / term.std()
        curve += slopes * values[own].prod(axis=0) * values[~own].prod(axis=0).mean()
        whole += slopes * term
    return curve, float(whole.var(axis=1).sum())


def name_shape(x: np.ndarray, effect: np.ndarray, column: Column) -> str:
    """How ``effect`` changes as ``x`` grows. The simplest shape that fits gives the name."""
    values, codes, counts = np.unique(x, return_inverse=True, return_counts=True)
    curve = np.bincount(codes, effect) / counts - effect.mean()
    if column.kind == "categorical" or (column.levels is not None and len(values) == 2):
        high, low = (_label(values[k], column) for k in (curve.argmax(), curve.argmin()))
        return f"higher for {high} than for {low}" if len(values) == 2 else f"highest for {high}, lowest for {low}"
    enough, centred = _FITS * (counts @ curve**2), values - x.mean()
    slope = counts @ (centred * curve)
    line = slope**2 / (counts @ centred**2)
    below, sums = np.cumsum(counts)[:-1], np.cumsum(counts * curve)[:-1]
    steps = sums**2 * len(x) / (below * (len(x) - below))
    if line >= max(enough, steps.max()) or len(values) == 2:
        return "rises" if slope > 0 else "falls"
    if steps.max() >= enough:
        return f"steps {'up' if sums[steps.argmax()] < 0 else 'down'} above {_label(values[steps.argmax()], column)}"
    for rises in (True, False):
        if counts @ isotonic_regression(curve, sample_weight=counts, increasing=rises) ** 2 >= enough:
            return f"{'rises' if rises else 'falls'} along a curve"
    for sign, words in ((1, "falls, then rises"), (-1, "rises, then falls")):
        turn = int((sign * curve).argmin())
        sides = ((slice(None, turn + 1), sign < 0), (slice(turn + 1, None), sign > 0))
        fits = [
            isotonic_regression(curve[s], sample_weight=counts[s], increasing=up) for s, up in sides if len(curve[s])
        ]
        if counts @ np.concatenate(fits) ** 2 >= enough:
            return f"{words} from about {_label(values[turn], column)}"
    return "goes up and down"


def _label(value: float, column: Column) -> str:
    return f"{float(f'{value:.3g}'):g}" if column.levels is None else repr(column.levels[int(value)])
