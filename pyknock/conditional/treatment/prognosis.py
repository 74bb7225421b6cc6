"""Each arm against the first, with a model of what predicts y in both."""

from __future__ import annotations

import numpy as np

from pyknock.conditional.clear import clear_shapes
from pyknock.conditional.effects import words
from pyknock.conditional.effects.slopes import Slopes
from pyknock.conditional.outcome import Model, Search
from pyknock.conditional.rules import with_rules
from pyknock.conditional.terms import Terms
from pyknock.conditional.treatment.family import Modified
from pyknock.conditional.trees import Trees
from pyknock.families.base import SingleIndex

# Judgements. With so many rows for each line, and no more lines than this, the prognosis has them all.
_INFORMATION_PER_LINE, _MOST_LINES = 6, 200


def against_control(family: SingleIndex) -> list[tuple[str, SingleIndex, np.ndarray]]:
    """For each further arm: a label if there are several, the family in that arm and the first, and who is treated."""
    arm, (control, *others) = family.response.by_row["treatment"], family.response.arms
    if len(others) == 1:
        return [("", family, arm > 0)]
    pairs = [np.flatnonzero(np.isin(arm, [0, code + 1])) for code in range(len(others))]
    return [
        (f"{name} vs {control}", family.take(rows), arm[rows] > 0) for name, rows in zip(others, pairs, strict=True)
    ]


def modified_families(
    family: SingleIndex, terms: Terms, covariates: np.ndarray, trees: Trees
) -> list[tuple[str, SingleIndex]]:
    """The comparisons of the test, each with its name."""
    found: list[tuple[str, SingleIndex]] = []
    for label, inner, treated in against_control(family):
        prognosis = _prognosis(inner, treated, terms, covariates, trees)
        found.append((label, Modified(inner, treated, prognosis, shares_rows=bool(label))))
    return found


def _prognosis(family: SingleIndex, treated: np.ndarray, terms: Terms, covariates: np.ndarray, trees: Trees) -> Model:
    """The lines, curves, products and rules that y clearly shows beside the treatment.

    A strong modifier would pass for a curve, so the treatment's interactions are fitted too if the rows allow.
    """
    lines, room = terms.lines(), min(family.size / _INFORMATION_PER_LINE, _MOST_LINES)
    modifiers = terms.standardised(lines if 2 * len(lines) <= room else lines[:0])[:, family.rows]
    given = np.vstack([np.ones(len(treated)), modifiers]) * (treated - treated.mean())
    search = Search(family, terms, lines if len(lines) <= room else terms.lines(covariates), given)
    model = with_rules(clear_shapes(search, None)[0], family, trees)
    place = np.arange(len(model.terms))
    return model.keeping((place == 0) | (place > len(given)))


def describe_prognosis(slopes: Slopes, family: Modified, names: words.Names, n_rows: int) -> None:
    """Add to the ``slopes`` what their regression has beside the treatment's interactions."""
    model = family.prognosis
    shaped, rows = ~model.straight, np.isin(np.arange(n_rows)[family.rows], slopes.rows)
    lines = names.of(model.groups[model.straight].ravel())
    parts = [*([f"the lines of {len(lines)} variables"] if lines else []), *names.shapes(model.groups[shaped])]
    slopes.model += (
        " Each of those terms is multiplied by the treatment. What predicts y in both arms is fitted by "
        f"{words.joined(parts or ['a constant'])}."
    )
    added = names.columns([], model.groups[shaped], model.terms[shaped][:, rows])
    slopes.added |= {f"prognostic {name}": values for name, values in added.items()}
