"""What a result says when it holds little, although the table clearly predicts y."""

from __future__ import annotations

import numpy as np

from pyknock._threads import one_thread
from pyknock.study.overall import overall_pvalue
from pyknock.study.reading import Study

# Judgements.
LEVEL = 0.001  # "Clearly": at most about one table of noise in a thousand gets the hint.
_FEW = 10  # With more variables or groups than this, a result is no dead end, and no test is run.

_WHY = "The variables that matter may be too alike to tell apart, or each too weak to be selected."
_LOCATE = "`locate` looks for sets of look-alikes in which at least one variable matters"
_WITH_CLUSTERS = ", but it refuses `clusters`. Give it one row per cluster, or judge look-alikes together with `groups`"
_WITH_WEIGHTS = "Look-alikes can be judged together with `groups`"


def hint_for(study: Study, selected: np.ndarray) -> str | None:
    """The hint, if the candidates that are not ``selected`` predict y given those that are, and the covariates.

    ``selected`` are positions in the user's X.
    """
    problem = study.problem
    chosen = np.isin(problem.places, selected)
    if study.response is None or study.treatment or len(np.unique(problem.groups[chosen])) > _FEW:
        return None
    known = np.r_[problem.covariates, problem.candidates[chosen]]
    with one_thread():
        pvalue = overall_pvalue(problem.table, study.rows, study.response, problem.candidates[~chosen], known)
    if not pvalue < LEVEL:
        return None
    if chosen.any():
        given = "the selected ones and the covariates" if len(problem.adjusted) else "the selected ones"
        finding = f"The variables that were not selected still predict y, beyond {given}"
    else:
        finding = "Taken together, the variables do predict y" + (
            " beyond the covariates" * bool(len(problem.adjusted))
        )
    advice = (
        _WITH_WEIGHTS if "weights" in study.response.by_row else _LOCATE + _WITH_CLUSTERS * (study.clusters is not None)
    )
    return f"{finding} (p < {LEVEL:g}). {_WHY} {advice}."
