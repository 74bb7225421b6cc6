"""From a problem and its outcome to a sample of the posterior, with screening if the table is wide."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyknock._threads import one_thread
from pyknock.data import Response
from pyknock.families.reading import family_of
from pyknock.locating.design import Design, make_design
from pyknock.locating.guide import null_residuals
from pyknock.locating.sampling import FULL, PILOT, Sample, sample
from pyknock.locating.screening import WIDE, Screen
from pyknock.study.problem import Problem

_MOST_PILOTS, _MOST_RUNS = 5, 2


@dataclass(frozen=True)
class Search:
    """``complete`` is false if screening was still finding promising columns when it stopped."""

    sample: Sample
    complete: bool


def search(
    problem: Problem, response: Response, fdr: float, seed: int, n_jobs: int | None, progress: bool | None
) -> Search:
    """The problem has the rows of the ``response``, and no others."""
    table, parts = problem.table, [part for _, part in family_of(response).comparisons()]
    varying = np.flatnonzero(np.fmax.reduce(table.values) > np.fmin.reduce(table.values))
    candidates, covariates = np.intersect1d(problem.candidates, varying), np.intersect1d(problem.adjusted, varying)
    if not len(candidates):
        raise ValueError("No candidate column of X varies in the rows that have a y, so there is nothing to locate.")

    def design(columns: np.ndarray) -> Design:
        return make_design(table, columns, covariates, len(candidates))

    with one_thread():
        if len(candidates) <= WIDE:
            return Search(sample(design(candidates), parts, FULL, fdr, seed, n_jobs, progress), True)
        screen, fixed = Screen(table, candidates), design(candidates[:1]).fixed
        columns = screen.first_columns(null_residuals(parts, fixed), fixed)
        for _ in range(_MOST_PILOTS):
            columns, missed = screen.widen(sample(design(columns), parts, PILOT, fdr, seed, n_jobs, False))
            if not missed:
                break
        for _ in range(_MOST_RUNS):
            found = sample(design(columns), parts, FULL, fdr, seed, n_jobs, progress)
            columns, missed = screen.widen(found)
            if not missed:
                break
        return Search(found, not missed)
