"""From the tests' findings to the effects of a result."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pyknock.conditional.effects.detectable import detectable
from pyknock.conditional.effects.frame import COLUMNS, added_frame, effects_frame
from pyknock.conditional.effects.slopes import Slopes
from pyknock.conditional.findings import Finding
from pyknock.conditional.terms import Terms
from pyknock.multiplicity.bh import bh_qvalues
from pyknock.study.problem import Problem


@dataclass(frozen=True)
class Effects:
    """A ``table`` with a row for each linear term, ``notes`` by group, and the fields that describe the regression."""

    table: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=COLUMNS))
    notes: dict[int, list[str]] = field(default_factory=dict)
    model: str = ""
    adjusted_for: tuple[str, ...] = ()
    added_terms: pd.DataFrame | None = None
    n_fitted: int | None = None


def least_slopes(
    terms: Terms, lines: dict[int, np.ndarray], findings: dict[int, list[Finding]], pvalues: np.ndarray, fdr: float
) -> np.ndarray:
    """Comparisons x terms: the detectable slopes of the groups that are not selected, each of which has ``lines``."""
    selected = bh_qvalues(pvalues) <= fdr
    level = min(fdr * (selected.sum() + 1) / len(pvalues), fdr)  # What one more variable needs.
    least = np.full((max(map(len, findings.values()), default=1), len(terms.values)), np.nan)
    for group, parts in findings.items():
        if not selected[group]:
            least[:, lines[group]] = detectable([part.score for part in parts], level)
    return least


def collect(
    problem: Problem,
    rows: np.ndarray,
    terms: Terms,
    lines: np.ndarray,
    parts: dict[str, Slopes],
    least: np.ndarray,
    joint: str | None = None,
) -> Effects:
    """``parts`` has the slopes of each comparison of y, which is observed in ``rows``. ``lines`` are those tested.

    ``joint`` describes the regression, if all parts come from one.
    """
    tables = [effects_frame(terms, lines, parts[label], own, label) for label, own in zip(parts, least, strict=True)]
    notes: dict[int, list[str]] = defaultdict(list)
    for slopes in parts.values():
        for group, said in slopes.notes.items():
            notes[group] += [note for note in said if note not in notes[group]]
    index = pd.RangeIndex(len(problem.table.values)) if problem.table.index is None else problem.table.index
    return Effects(
        pd.concat(tables).sort_values("column", kind="stable", ignore_index=True),
        dict(notes),
        joint or " ".join(f"For {label}. {slopes.model}" if label else slopes.model for label, slopes in parts.items()),
        tuple(dict.fromkeys(shape for slopes in parts.values() for shape in slopes.adjusted_for)),
        added_frame(parts, rows, index),
        max(len(slopes.rows) for slopes in parts.values()),
    )
