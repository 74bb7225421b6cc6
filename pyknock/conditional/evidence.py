"""The conditional test of one problem. What depends on X alone is computed once, and serves any number of outcomes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pyknock._checks import warn
from pyknock._parallel import jobs_for, run_all
from pyknock._progress import Progress
from pyknock._random import stream
from pyknock._threads import one_thread
from pyknock.conditional import carryover
from pyknock.conditional.basis import Basis
from pyknock.conditional.instruments import expected_terms, make_instruments
from pyknock.conditional.score import Score, half_width
from pyknock.conditional.terms import make_terms
from pyknock.conditional.variables import score_variables
from pyknock.data import Response
from pyknock.data.derived import find_relations
from pyknock.families.reading import family_of
from pyknock.generators.base import KnockoffGenerator
from pyknock.generators.second_order.fixed import FixedXKnockoffs
from pyknock.study.draws import redraw_columns
from pyknock.study.problem import Problem

# A judgement: with fewer events than this, no approximation of a tail is worth printing.
MIN_CASES = 10
_EFFECT_COLUMNS = ["column", "term", "effect", "lower", "upper", "sd"]


@dataclass(frozen=True)
class Evidence:
    """A p-value for each group, ``effects`` with a row for each linear term, and ``notes`` by column of the table."""

    pvalues: np.ndarray
    effects: pd.DataFrame
    notes: dict[int, str]


def check_generator(generator: object) -> None:
    if isinstance(generator, FixedXKnockoffs) or (isinstance(generator, str) and generator == "fixed"):
        raise ValueError(
            "Fixed-X knockoffs have no law of a column given the others, which the test needs. "
            "Use the 'vae' or the 'gaussian' generator."
        )


class PreparedTest:
    """Tests the groups of ``problem`` against outcomes that are observed in ``rows``."""

    def __init__(
        self,
        problem: Problem,
        generator: KnockoffGenerator,
        rows: np.ndarray,
        seed: int,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> None:
        self.problem, self.progress = problem, progress
        table = problem.table.take(rows)
        with one_thread():
            self.terms = make_terms(table, problem.all_groups)
            relations = find_relations(problem.table)
        # A mean of 16 redraws is several percent noise. Where more are cheap, they add power and make seeds agree.
        cells = problem.table.values.size
        batches = (16, 16) if cells <= 2**17 else (8, 8) if cells <= 2**20 else (8,)
        tasks = [
            (problem, generator, self.terms.bases, count, stream(seed, f"redraw {k}"), progress)
            for k, count in enumerate(batches)
        ]
        expected, *others = run_all(_expected_terms, tasks, jobs_for(n_jobs, generator))
        if others:
            expected = np.mean([expected, *others], axis=0)
        if len(rows) < expected.shape[1]:
            expected = expected[:, rows]
        self.instruments = make_instruments(table, self.terms, expected, problem.candidates, relations)

    def __call__(self, response: Response, independence: bool = False) -> Evidence:
        """With ``independence``, the rows of a cluster get no working correlation."""
        problem, instruments = self.problem, self.instruments
        pvalues = np.ones(len(problem.labels))
        families = family_of(response).comparisons()
        usable = [(label, family) for label, family in families if family.n_cases >= MIN_CASES]
        if not usable:
            note = f"not tested: y has fewer than {MIN_CASES} cases"
            return Evidence(pvalues, pd.DataFrame(columns=_EFFECT_COLUMNS), dict.fromkeys(problem.candidates, note))
        for label, family in families:
            if family.n_cases < MIN_CASES:
                warn(f"The comparison {label} of y has fewer than {MIN_CASES} cases, so it is left out of the tests.")
        total = len(usable) * len(instruments.groups)
        clusters = response.by_row.get("clusters")
        with one_thread(), Progress("Testing", total, "variable", self.progress) as bar:
            scores = {
                label: score_variables(
                    family, self.terms, instruments, problem.adjusted, clusters, bar.advance, independence
                )
                for label, family in usable
            }
        effects, notes = [], dict(instruments.notes)
        for group in instruments.groups:
            parts = [part[group] for part in scores.values()]
            pvalues[group], note = carryover.guarded_pvalue(parts)
            for j in problem.candidates[problem.groups == group] if note else ():
                notes[j] = f"{notes[j]}; {note}" if j in notes else note
            if not any(len(part.linear) for part in parts):
                members = problem.candidates[problem.groups == group]
                notes.update(dict.fromkeys(members, "not tested: too few rows are left to compare"))
            for label, part in zip(scores, parts, strict=True):
                effects += self._effects(group, part, label)
        frame = pd.DataFrame(effects, columns=_EFFECT_COLUMNS)
        return Evidence(pvalues, frame.sort_values("column", kind="stable", ignore_index=True), notes)

    def _effects(self, group: int, score: Score, comparison: str) -> list[tuple[object, ...]]:
        """The rows of `Evidence.effects`, in each column's own units."""
        terms = self.terms
        own = self.instruments.groups[group]
        columns = terms.column[own[terms.linear[own]]]
        contrasts = [contrast for j in dict.fromkeys(columns) for contrast in terms.bases[j].contrasts()]
        rows: list[tuple[object, ...]] = []
        for j, contrast, slope, width in zip(columns, contrasts, score.step, half_width(score), strict=True):
            scale = terms.bases[j].scale
            sd = scale if terms.bases[j].knots is not None else np.nan
            term = f"{contrast}; y: {comparison}" if comparison else contrast
            rows.append((j, term, slope / scale, (slope - width) / scale, (slope + width) / scale, sd))
        return rows


def _expected_terms(
    problem: Problem,
    generator: KnockoffGenerator,
    bases: list[Basis],
    count: int,
    rng: np.random.Generator,
    progress: bool | None,
) -> np.ndarray:
    n = len(problem.table.values)
    with one_thread(), Progress("Redrawing", 2 * count * n, "row", progress) as bar:
        redraws = redraw_columns(problem, generator, count, rng)
        return expected_terms(bases, n, bar.over(redraws, lambda redraw: len(redraw[0])))
