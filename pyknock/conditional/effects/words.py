"""The regression behind the effects, in words for a reviewer."""

from __future__ import annotations

from collections import Counter

import numpy as np

from pyknock._checks import listing
from pyknock.conditional.effects.design import Design
from pyknock.conditional.effects.estimates import Estimates
from pyknock.conditional.outcome import Model
from pyknock.data import Table
from pyknock.families.base import SingleIndex
from pyknock.families.clustered import Clustered

SEPARATES = "separates y, as a level without events does, so it has no finite estimate, and a one-sided interval"
SEPARATES_JOINTLY = "is in a regression that separates y, so only Firth's method gives it a finite effect"
DOMINANT = "the rows that were left out"
_MOST_LISTED = 8


class Names:
    """Of the columns of a ``table``, each of which is in one of the ``groups``."""

    def __init__(self, table: Table, groups: np.ndarray) -> None:
        self.names, self.groups = table.names, groups

    def of(self, groups: np.ndarray | list[int]) -> list[str]:
        return [self.names[j] for j in np.flatnonzero(np.isin(self.groups, groups))]

    def shape(self, groups: np.ndarray) -> str:
        """A shape is made from the ``groups``. A curve of one column of a group is named for the whole group."""
        parts = [" / ".join(map(repr, self.of([group]))) for group in np.unique(groups)]
        return f"a curve of {parts[0]}" if len(parts) == 1 else f"an interaction of {joined(parts)}"

    def shapes(self, groups: np.ndarray) -> list[str]:
        """Each once, and curves first."""
        return sorted(dict.fromkeys(map(self.shape, groups)), key=lambda name: not name.startswith("a curve"))

    def columns(self, indicated: list[tuple[int, str]], shapes: np.ndarray, terms: np.ndarray) -> dict[str, np.ndarray]:
        """The ``terms`` of indicators and then of shapes, by name."""
        names, counts = [f"{self.names[j]} {label}" for j, label in indicated], Counter[str]()
        for groups in shapes:
            counts[name := ":".join(self.of(groups))] += 1
            names.append(f"{name} {'curve' if len(set(groups)) == 1 else 'interaction'} {counts[name]}")
        return dict(zip(names, terms, strict=True))


def joined(parts: list[str]) -> str:
    if len(parts) > _MOST_LISTED:
        parts = [*parts[: _MOST_LISTED - 1], f"{len(parts) - _MOST_LISTED + 1} more"]
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def one_regression(design: Design, found: Estimates, names: Names, owners: np.ndarray) -> str:
    """``owners`` has the group of each term whose effect is reported."""
    dropped = f" without a gap in {listing(names.names[j] for j in design.dropped)}" if design.dropped else ""
    said = [f"Effects are from one {found.family.regression} on all variables, in {len(design.kept):,} rows{dropped}."]
    if shapes := names.shapes(design.shapes):
        said.append(f"It adjusts for {joined(shapes)}.")
    else:
        said.append("It needed no curve or interaction.")
    if filled := [names.names[j] for j, label in design.indicated if label == "is missing"]:
        said.append(f"Gaps in {listing(filled)} got the column's mean and an indicator.")
    if found.firth:
        said.append("Maximum likelihood would be biased with these rows, so the fit is by Firth's method.")
    if found.widened > 1:
        said.append(f"The terms are many for these rows, so the intervals are {found.widened - 1:.0%} wider.")
    if found.family.weighted:
        clusters = " and the clusters" * ("clusters" in found.family.response.by_row)
        said.append(f"It is weighted, and its standard errors allow for the weights{clusters}.")
    elif isinstance(found.family, Clustered):
        correlation = "an exchangeable correlation" if found.family.working_correlation else "working independence"
        said.append(f"It has {correlation}, and standard errors that allow for the clusters.")
    elif found.family is not design.family:
        said.append("Its standard errors are robust ones.")
    elif found.robust.any():
        said.append(f"The noise is unequal, so {listing(names.of(owners[found.robust]))} got robust standard errors.")
    return " ".join(said)


def one_by_one(family: SingleIndex, names: Names, model: Model) -> str:
    lines = names.of(model.groups[model.straight].ravel())
    held = [*map(repr, lines), *names.shapes(model.groups[~model.straight])]
    beside = f"beside {joined(held)}" if held else "alone"
    return (
        f"The rows are too few for one {family.regression} on all variables. So each variable was fitted {beside}, "
        "and its effect was then corrected for what the other columns predict of it. The intervals are approximate."
    )


def other_causes(design: Design, found: Estimates) -> str:
    """What sets the fit apart from a plain regression, other than its shapes."""
    causes = {
        "the rows with gaps, which were kept": any(label == "is missing" for _, label in design.indicated),
        "Firth's correction": found.firth,
        "the correlation in clusters": isinstance(found.family, Clustered) and found.family.working_correlation,
        "the allowance for over-dispersion": found.family.regression != design.family.regression,
    }
    return " or ".join(cause for cause, applies in causes.items() if applies)


def moved_by(causes: list[str]) -> str:
    through = f", mainly through {joined(causes)}" if causes else ""
    return f"differs from a plain regression by over two standard errors{through}"
