"""A result of `conditional_test` as the plain values that R keeps, and back."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pyknock.conditional.result import ConditionalTestResult, summarise
from pyknock.conditional.treatment.words import forest_rows
from pyknock.families import family_class
from pyknock.study.problem import Problem

_AS_THEY_ARE = (
    *("effects", "settings", "classes", "headline", "skipped", "hint", "about", "n_events"),
    *("confidence", "model", "adjusted_for", "added_terms", "n_fitted"),
    *("treatment", "arms", "subgroups"),
)


def to_plain(result: ConditionalTestResult) -> dict[str, Any]:
    """With the texts and tables that R shows, so that a stored result needs no Python for them."""
    summary = summarise(result)
    return {
        "table": result.to_frame(),
        "term_table": result.to_table(),
        "brief": repr(result),
        "full": result.summary(),
        "forest": summary.forest_rows(),
        "ratio": summary.ratio,
        "subgroup_forest": None if result.subgroups is None else forest_rows(result.subgroups),
        "treatment_ratio": family_class(result.family).effect.ratio if result.treatment else None,
        "residual_dof": residual_dof(result),
        **{name: getattr(result, name) for name in _AS_THEY_ARE},
    }


def from_plain(table: pd.DataFrame, saved: dict[str, Any], generator: Any, problem: Problem) -> ConditionalTestResult:
    """``saved`` lacks the fields that an earlier release did not have."""
    return ConditionalTestResult(
        selected=np.flatnonzero(table.selected),
        pvalues=table.pvalue.to_numpy(),
        qvalues=table.qvalue.to_numpy(),
        notes=table.note.tolist(),
        generator=generator,
        problem=problem,
        **saved,
    )


def residual_dof(result: ConditionalTestResult) -> float:
    """The degrees of freedom that Barnard and Rubin's rule for pooling imputations asks of the complete data.

    They are the rows less the coefficients, as in ``glm``. For survival they are the events less the coefficients, as
    R's mice takes them from ``coxph``. They never exceed those of the intervals, which are fewer with clusters.
    """
    table, added = result.problem.table, result.added_terms
    coefficients = 0 if added is None else added.shape[1]
    base = result.problem.base or result.problem
    coefficients += int(result.effects.variable.isin(result.problem.names[len(base.names) :]).sum())
    for j in (*base.candidates, *base.adjusted):
        values = table.values[:, j]
        distinct = len(np.unique(values[~np.isnan(values)]))
        coefficients += max(distinct - 1, 0) if table.columns[j].kind == "categorical" else distinct > 1
    if result.treatment:
        coefficients = 2 * coefficients + 1
    if family_class(result.family).survival:
        left = (result.n_events or 0) - coefficients
    else:
        left = (result.n_fitted or result.n_rows) - coefficients - 1
    # Without any left, the effects do not come from one regression on all terms.
    limits = [left if left > 0 else np.inf, result.effects.dof.astype(float).max()]
    return float(np.nanmin([*limits, result.n_clusters - 1 if result.n_clusters else np.inf]))
