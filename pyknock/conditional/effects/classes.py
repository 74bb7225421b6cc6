"""Several classes in one multinomial regression, as `nnet::multinom` fits it.

It is a conditional logistic regression, in which each row is a matched set of the classes that it might have had.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyknock.conditional.adjustment import MAX_CONTROLS
from pyknock.conditional.effects import words
from pyknock.conditional.effects.design import Design, make_design
from pyknock.conditional.effects.estimates import Estimates, estimate
from pyknock.conditional.effects.slopes import Slopes
from pyknock.conditional.outcome import Model
from pyknock.conditional.terms import Terms
from pyknock.data import Response, Table
from pyknock.families import TWO_CLASSES
from pyknock.families.base import SingleIndex
from pyknock.families.binomial import Binomial
from pyknock.families.matched import Matched

_MOST_ENTRIES = 2**22  # Of the stacked terms. Beyond it, the joint fit would take longer than the test.


class _Choices(Matched):
    regression = "multinomial regression"


def fit_jointly(
    parts: list[Slopes], contrasts: list[SingleIndex], table: Table, terms: Terms, columns: np.ndarray
) -> str | None:
    """Replace the slopes of each of the ``contrasts`` with the joint ones, and return a description of that fit.

    Each class keeps a regression of its own if any needed more than lines, or has clusters or weights.
    """
    by_row = contrasts[0].response.by_row
    if len(parts) < 2 or {"clusters", "weights"} & by_row.keys() or not all(part.only_lines for part in parts):
        return None
    classes = np.full(len(table.values), -1)
    for code, family in enumerate(contrasts, 1):
        classes[family.rows] = code * family.response.values
    rows = np.flatnonzero(classes >= 0)
    any_other = Binomial(Response(classes[rows] > 0, TWO_CLASSES), rows)
    mattering = terms.groups[[j for part in parts for j in part.dropped]]
    design = make_design(any_other, table, terms, columns, mattering, Model.constant(any_other.start()))
    if design is None or (found := _stacked_fit(design, classes, len(parts))) is None:
        return None
    for part, slopes, errors in zip(parts, *_by_class(design, terms, found.fit.slopes, found.errors), strict=True):
        part.slope[design.lines], part.error[design.lines], part.rows = slopes, errors, design.rows
        part.added = {}
    names = words.Names(table, terms.groups)
    parts[0].added = names.columns(design.indicated, design.shapes, design.terms[1 + len(design.lines) :])
    complete = make_design(any_other, table, terms, columns, np.empty(0), None)
    if complete is not None and (
        plain := found if len(complete.rows) == len(design.rows) else _stacked_fit(complete, classes, len(parts))
    ):
        figures = _by_class(complete, terms, plain.likeliest.slopes, plain.likeliest.errors)
        for part, slopes, errors in zip(parts, *figures, strict=True):
            part.plain[complete.lines], part.plain_error[complete.lines] = slopes, errors
    return words.one_regression(replace(design, family=found.family), found, names, rows[:0])


def _stacked_fit(design: Design, classes: np.ndarray, n_others: int) -> Estimates | None:
    """``None`` if it is too large, or has no finite estimate."""
    count, n = design.terms.shape
    if n_others * count > MAX_CONTROLS or n_others * count * (n_others + 1) * n > _MOST_ENTRIES:
        return None
    chosen = classes[design.rows] == np.arange(n_others + 1)[:, None]
    family = _Choices(Response(chosen.ravel(), TWO_CLASSES, by_row={"strata": np.tile(np.arange(n), n_others + 1)}))
    terms = np.vstack([np.ones(chosen.size), np.kron(np.eye(n_others + 1)[1:], design.terms)])
    is_line = (np.arange(count) > 0) & (np.arange(count) <= len(design.lines))
    found = estimate(Design.of(family, terms), np.r_[-1, np.tile(is_line - 1, n_others)], family)
    return None if found.likeliest.diverging.any() else found


def _by_class(design: Design, terms: Terms, *figures: np.ndarray) -> list[np.ndarray]:
    """Each of the stacked ``figures`` as classes x lines, in the units of the terms."""
    own = slice(1, 1 + len(design.lines))
    return [each[1:].reshape(-1, len(design.terms))[:, own] / terms.rms[design.lines] for each in figures]
