"""`locate` as the `Method` of a simulation."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from pyknock._random import small_seed
from pyknock.families.reading import read_response
from pyknock.locating.search import search
from pyknock.study.problem import Problem
from pyknock.study.simulation import Discoveries, Selects, Trial

SCENARIOS = ("strong", "linear", "bent", "pairs", "rules")
N_DRAWS = 6  # With two outcomes of each scenario, that is 60 searches of one to three seconds.


class LocateMethod:
    """There is no generator, and outcomes share no work: each gets a search of its own."""

    def trial(self, problem: Problem, generator: None, *, fdr: float, **_: Any) -> Trial:
        return partial(_one_trial, problem, fdr)


def _one_trial(problem: Problem, fdr: float, rng: np.random.Generator) -> Selects:
    def selects(y: np.ndarray) -> Discoveries:
        sample = search(problem, read_response(y), fdr, small_seed(rng), 1, False).sample
        columns = sample.design.columns
        return [problem.groups[np.searchsorted(problem.candidates, columns[each])] for each in sample.choice.sets]

    return selects
