"""What the test of a variable found, as a p-value and as a note for the user."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pyknock._checks import listing
from pyknock.conditional.score import Score, combined_pvalue
from pyknock.conditional.shapes import Shapes
from pyknock.study.problem import Problem

_CARRYOVER = (
    "seems tied to y at other visits, so the p-value is at least that under independence, but the effect may be "
    "biased; see `working_correlation`"
)


@dataclass(frozen=True)
class Finding:
    """The ``score`` against one comparison of y.

    It leaves out the rows with a gap in the groups of ``gaps``, and the ``dominant`` rows. ``rival`` is the score under
    working independence, where this one seems biased. ``surface`` lists the groups over which y and the variable share
    a pattern that could be followed only roughly. ``shapes`` are the rules and surfaces that the check added.
    """

    score: Score
    gaps: tuple[int, ...] = ()
    dominant: tuple[int, ...] = ()
    rival: Score | None = None
    surface: tuple[int, ...] = ()
    shapes: Shapes | None = None


def with_check_of(first: Finding, checked: list[Finding]) -> Finding:
    """A ``first`` finding for a contrast of y, with what the check found in all comparisons.

    Only the first comparison has all rows, and so only its shapes can be handed on.
    """
    dominant = tuple(sorted({row for part in checked for row in part.dominant}))
    return replace(first, dominant=dominant, shapes=checked[0].shapes)


def pvalue_of(parts: list[Finding]) -> float:
    """From all comparisons of one variable, or from their rivals if that is larger."""
    pvalue = combined_pvalue([part.score for part in parts])
    if any(part.rival for part in parts):
        return max(pvalue, combined_pvalue([part.rival or part.score for part in parts]))
    return pvalue


def note_on(parts: list[Finding], problem: Problem, rows: np.ndarray) -> str:
    """Which rows the test left out and why, and what may still bias it. ``rows`` are those that have an outcome."""

    def names(groups: list[int]) -> str:
        return listing(problem.table.names[j] for j in np.flatnonzero(np.isin(problem.all_groups, groups)))

    gaps, notes = [group for part in parts for group in part.gaps], []
    if not any(len(part.score.linear) for part in parts):
        notes.append(
            "not tested: too few rows are left to compare" + (f" beside the gaps in {names(gaps)}" if gaps else "")
        )
    elif gaps:
        notes.append(f"tested without the rows that have a gap in {names(gaps)}")
    if dominant := sorted({int(rows[row]) + 1 for part in parts for row in part.dominant}):
        numbers = f"{'rows' if len(dominant) > 1 else 'row'} {', '.join(map(str, dominant))} (counting from 1)"
        notes.append(f"{numbers} would decide its test: left out of the effect, and given little weight in the p-value")
    if surface := [group for part in parts for group in part.surface]:
        notes.append(f"shares a pattern in {names(surface)} with y, and the adjustment for it may be incomplete")
    if any(part.rival for part in parts):
        notes.append(_CARRYOVER)
    return "; ".join(notes)
