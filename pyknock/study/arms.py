"""The arms of a trial, and whether they look randomised."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from pyknock._checks import listing, warn
from pyknock._threads import one_thread
from pyknock.data import Response
from pyknock.data.repeats import constant_within
from pyknock.data.response import shown_classes
from pyknock.families import CLASSES
from pyknock.families.base import MIN_CASES
from pyknock.families.reading import single_index
from pyknock.study.overall import overall_pvalue
from pyknock.study.problem import Problem

_LEVEL = 0.005  # A judgement. The test is conservative, so far fewer randomised trials than this get the warning.


def with_arms(response: Response, labels: pd.Series) -> Response:
    """The ``response`` with the arms that its rows have as ``labels``, in a factor's order or else sorted."""
    arms = pd.Categorical(labels).remove_unused_categories()
    names, counts = shown_classes(tuple(arms.categories.tolist())), np.bincount(arms.codes)
    if len(names) < 2:
        raise ValueError(f"`treatment` has only the arm {listing(names)} in the rows that have an outcome.")
    if counts.min() < MIN_CASES:
        raise ValueError(
            f"The arm {listing([names[counts.argmin()]])} of `treatment` has only {counts.min()} rows with an outcome, "
            f"and needs {MIN_CASES}. Merge it with another of the {len(names):,} arms, or leave its rows out."
        )
    # Matched sets hold several arms, so their cases are counted as those of an unmatched study.
    family = single_index(replace(response, by_row={k: v for k, v in response.by_row.items() if k != "strata"}))
    for code, name in enumerate(names):
        if (cases := family.take(np.flatnonzero(arms.codes == code)).n_cases) < MIN_CASES / 2:
            raise ValueError(
                f"y has only {cases:.0f} cases in the arm {listing([name])} of `treatment`, which are too few to show "
                "what modifies its effect. Merge it with another arm, or leave its rows out."
            )
    return replace(response, by_row={**response.by_row, "treatment": arms.codes.astype(int)}, arms=names)


def columns_of_arms(problem: Problem, arms: np.ndarray) -> set[int]:
    """The positions in X of columns that vary only between the ``arms``, such as a dose or the treatment itself."""
    if MIN_CASES * (arms.max() + 1) > len(arms):  # These are no arms, which `with_arms` explains.
        return set()
    table = problem.table
    found = constant_within(table.values, arms) & ~constant_within(table.values, 0 * arms)
    names = [table.names[j] for j in np.flatnonzero(found) if table.names[j] in problem.names]
    if names:
        warn(f"Column {listing(names)} only says which arm of `treatment` a row is in, so it is left out.")
    return {problem.names.index(name) for name in names}


def warn_unless_randomised(problem: Problem, rows: np.ndarray, response: Response) -> None:
    """With weights, it is the weighted arms that must be alike."""
    by_row = {name: response.by_row[name] for name in ("clusters", "weights") if name in response.by_row}
    arms = Response(response.by_row["treatment"], CLASSES, response.arms, by_row=by_row)
    with one_thread():
        pvalue = overall_pvalue(problem.table, rows, arms, np.r_[problem.candidates, problem.adjusted], rows[:0])
    if pvalue < _LEVEL:
        warn(
            f"`treatment` does not look randomised: the variables predict the arm (p < {_LEVEL:g}). A variable may "
            "then pass for a modifier through confounding, and the effects in subgroups are not causal. Leave out "
            "whatever was measured after the treatment began, or balance the arms with `weights`."
        )
