"""The rows and the terms of the regression that the effects come from."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pyknock.conditional.adjustment import MAX_CONTROLS
from pyknock.conditional.outcome import Model
from pyknock.conditional.terms import Terms
from pyknock.data import Table
from pyknock.data.features import standardise
from pyknock.families.base import MIN_CASES, SingleIndex

# Judgements. Complete rows give unbiased effects, but can be few. So all gaps go if that costs at most this share of
# the rows. Otherwise only those of columns that matter go, for as long as the second share of the rows is left.
_SMALL_LOSS, _LEAST_KEPT = 0.1, 0.25
_MOST_RARE = 10  # More rare values of one column share an indicator.


@dataclass(frozen=True)
class Design:
    """``terms`` x rows for the ``family``: the constant, the ``lines`` of `Terms`, indicators, and then shapes.

    ``groups`` has that of each term before the shapes, and -1 for the constant.
    ``indicated`` has the column and the label of each indicator, and ``shapes`` the groups of each shape in a row.
    Its ``rows`` of the table lack those with a gap in the columns of ``dropped``, and are at the positions ``kept`` of
    the outcome.
    """

    family: SingleIndex
    terms: np.ndarray
    groups: np.ndarray
    lines: np.ndarray
    indicated: list[tuple[int, str]]
    shapes: np.ndarray
    dropped: list[int]
    kept: np.ndarray
    rows: np.ndarray

    @classmethod
    def of(cls, family: SingleIndex, terms: np.ndarray) -> Design:
        """For ``terms`` that do not come from the table."""
        rows = np.arange(terms.shape[1])
        return cls(family, terms, np.full(len(terms), -1), rows[:0], [], np.empty((0, 2), int), [], rows, rows)

    @property
    def n_straight(self) -> int:
        return len(self.terms) - len(self.shapes)

    def without(self, rows: np.ndarray) -> Design:
        """Without these rows of the table."""
        left = np.flatnonzero(~np.isin(self.rows, rows))
        straight, shapes = np.split(self.terms[:, left], [self.n_straight])
        shapes, groups = _beyond_lines(shapes, self.shapes, straight, self.groups)
        fewer = replace(self, family=self.family.take(left), kept=self.kept[left], rows=self.rows[left])
        return replace(fewer, terms=np.vstack([straight, shapes]), shapes=groups)


def make_design(
    family: SingleIndex, table: Table, terms: Terms, columns: np.ndarray, mattering: np.ndarray, clear: Model | None
) -> Design | None:
    """A regression on the ``columns`` and the shapes of the ``clear`` model; ``None`` if the rows do not allow it.

    Rows with a gap in the groups of ``mattering`` are left out. Without a model, so are those with any gap.
    """
    lines = terms.lines(columns)
    shaped = np.empty(0, int) if clear is None else np.flatnonzero(~clear.straight)
    count = 1 + len(lines) + len(shaped)
    if not _allows(family, count):
        return None
    gaps = np.isnan(table.values[family.rows][:, columns])
    going = gaps.any(axis=0)
    if clear is not None and gaps.any(axis=1).mean() > _SMALL_LOSS:
        going = _affordable(family, gaps, going & np.isin(terms.groups[columns], mattering), count)
    kept = np.flatnonzero(~gaps[:, going].any(axis=1))
    if len(kept) < MIN_CASES:
        return None
    family = family.take(kept) if going.any() else family
    indicators, indicated = _indicators(table, terms, columns, family.rows)
    if not _allows(family, count + len(indicated)):
        return None
    straight = np.vstack([np.ones(len(kept)), terms.standardised(lines)[:, family.rows], *indicators])
    shapes, groups = np.empty((0, len(kept))), np.empty((0, 2), int)
    owners = np.r_[-1, terms.group[lines], terms.groups[[j for j, _ in indicated]]]
    if clear is not None:
        shapes, groups = _beyond_lines(clear.terms[shaped][:, kept], clear.groups[shaped], straight, owners)
    rows, dropped = np.arange(len(table.values))[family.rows], columns[going].tolist()
    return Design(family, np.vstack([straight, shapes]), owners, lines, indicated, groups, dropped, kept, rows)


def _allows(family: SingleIndex, count: int) -> bool:
    return family.n_cases >= MIN_CASES and count <= min(family.size / family.size_per_term, MAX_CONTROLS)


def _affordable(family: SingleIndex, gaps: np.ndarray, wanted: np.ndarray, count: int) -> np.ndarray:
    """Those of the ``wanted`` columns whose gaps can go, from the one with the fewest."""
    going, lost = np.zeros(len(wanted), bool), np.zeros(len(gaps), bool)
    for k in sorted(np.flatnonzero(wanted), key=lambda k: gaps[:, k].sum()):
        kept = np.flatnonzero(~(lost | gaps[:, k]))
        indicators = int(np.sum(gaps[kept].any(axis=0)))
        if len(kept) >= max(_LEAST_KEPT * len(gaps), MIN_CASES) and _allows(family.take(kept), count + indicators):
            going[k], lost = True, lost | gaps[:, k]
    return going


def _indicators(
    table: Table, terms: Terms, columns: np.ndarray, rows: np.ndarray | slice
) -> tuple[list[np.ndarray], list[tuple[int, str]]]:
    """For the gaps and rare values of each column, which its lines leave at their mean."""
    indicators, indicated = [], []
    for j in columns[~terms.seen[columns][:, rows].all(axis=1)].tolist():
        x = table.values[rows, j]
        rare = ~terms.seen[j, rows] & ~np.isnan(x)
        found = {f"is {terms.bases[j].label(value)}": x == value for value in np.unique(x[rare])}
        found = {"is rare": rare} if len(found) > _MOST_RARE else found
        for label, inside in {"is missing": np.isnan(x), **found}.items():
            if inside.any():
                indicators.append(1.0 * inside)
                indicated.append((j, label))
    return indicators, indicated


def _beyond_lines(
    shapes: np.ndarray, groups: np.ndarray, straight: np.ndarray, owners: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each shape less its least-squares fit on the lines of its own groups. Their slopes are then average ones."""
    for shape, own in zip(shapes, groups, strict=True):
        lines = straight[np.isin(owners, [-1, *own])]
        shape -= np.linalg.lstsq(lines.T, shape, rcond=None)[0] @ lines
    left = shapes.std(axis=1) > 1e-5
    return standardise(shapes[left]), groups[left]
