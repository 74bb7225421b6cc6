"""The conditional test as the `Method` of a simulation."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from pyknock.conditional.evidence import PreparedTest
from pyknock.conditional.row_order import sorted_rows
from pyknock.families.reading import read_response
from pyknock.generators.base import KnockoffGenerator
from pyknock.multiplicity.bh import bh_qvalues
from pyknock.study.problem import Problem
from pyknock.study.simulation import Selects, Trial, singletons


class ConditionalMethod:
    """The instruments are drawn once, and serve all outcomes."""

    def trial(
        self, problem: Problem, generator: KnockoffGenerator, *, fdr: float, seed: int, n_jobs: int | None, **_: Any
    ) -> Trial:
        rows = sorted_rows(problem.table, np.arange(len(problem.table.values)), [])
        test = PreparedTest(problem, generator, rows, seed, n_jobs, progress=False)
        return partial(_one_trial, test, fdr)


def _one_trial(test: PreparedTest, fdr: float, rng: np.random.Generator) -> Selects:
    return lambda y: singletons(
        bh_qvalues(test(read_response(y).take(test.rows), fdr=fdr, effects=False).pvalues) <= fdr
    )
