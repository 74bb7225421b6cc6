"""The table of effects for a paper. It is made from plain frames, so that R can make it from the values it keeps."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import special

from pyknock._checks import check_fraction

BOUNDS = ["effect", "lower", "upper"]
# A result that an earlier release stored has only the first four.
_FIGURES = [*BOUNDS, "sd", "se", "dof", "detectable", "regression"]
_OF_VARIABLE = ["variable", "pvalue", "qvalue", "selected", "note", "group"]


def effects_table(
    variables: pd.DataFrame,
    effects: pd.DataFrame,
    ratio: str | None = None,
    stored: float = 0.95,
    confidence: float | None = None,
) -> pd.DataFrame:
    """What `ConditionalTestResult.to_table` returns.

    Args:
        variables: The result's ``to_frame()``.
        effects: Its ``effects``.
        ratio: What the exponential of an effect is called, if anything, such as ``"odds ratio"``.
        stored: Its ``confidence``, which is the level of the intervals in ``effects``.
        confidence: The level that is wanted, if it is another.
    """
    if confidence is not None:
        effects = at_level(effects, stored, check_confidence(confidence))
    rows = term_rows(variables, effects)
    table = rows[["variable", "term", "effect", "se", "lower", "upper"]]
    table = table.rename(columns={"effect": "estimate", "se": "std_error"})
    last = ["pvalue", "qvalue", "selected", "detectable", "regression", "note", "group"]
    return pd.concat([table, ratio_columns(rows, ratio), rows.filter(last)], axis=1)


def term_rows(variables: pd.DataFrame, effects: pd.DataFrame) -> pd.DataFrame:
    """A row for each term of each candidate, in the order of ``variables``, with its figures and its variable's.

    A candidate that was not ``tested``, or that has no term, has one row without figures.
    """
    candidates = variables.loc[variables.pvalue.notna()].filter(_OF_VARIABLE)
    candidates = candidates.assign(tested=~candidates.note.str.startswith("not tested"))
    terms = effects.reindex(columns=["variable", "term", *_FIGURES]).astype(dict.fromkeys(_FIGURES, float))
    terms = terms[terms.variable.isin(candidates.variable[candidates.tested])]
    rows = candidates.merge(terms.astype({"variable": candidates.variable.dtype}), how="left", on="variable")
    return rows.assign(term=rows.term.astype(object).fillna("").astype(str))


def several_terms(effects: pd.DataFrame) -> list[str]:
    """The variables whose effects do not fit into one row."""
    return list(effects.variable[effects.variable.duplicated()].unique())


def check_confidence(confidence: object) -> float:
    return check_fraction("confidence", confidence, example=0.95)


def at_level(effects: pd.DataFrame, stored: float, confidence: float) -> pd.DataFrame:
    """``effects``, whose intervals have the level ``stored``, with intervals at ``confidence``.

    Each end moves by the change in Student's quantile times the standard error. An open end stays open.
    """
    if confidence == stored or effects.empty:
        return effects
    if not {"se", "dof"} <= set(effects):
        raise ValueError(
            f"This result was stored without standard errors, so its intervals can only be given at {percent(stored)}. "
            "Run the test again, or leave out the confidence level."
        )
    dof, se = (effects[name].to_numpy(dtype=float) for name in ("dof", "se"))
    new, old = (special.stdtrit(np.minimum(dof, 1e9), (1 + level) / 2) for level in (confidence, stored))
    shift = (new - old) * np.where(np.isfinite(se), se, np.nan)
    lower, upper = (effects[name].to_numpy(dtype=float) for name in ("lower", "upper"))
    return effects.assign(
        lower=np.where(np.isinf(lower), lower, lower - shift), upper=np.where(np.isinf(upper), upper, upper + shift)
    )


def ratio_columns(rows: pd.DataFrame, ratio: str | None) -> pd.DataFrame:
    """The named ``ratio`` and the ends of its interval; no column, if there is no ratio."""
    if not ratio:
        return rows[[]]
    return as_ratios(rows[BOUNDS]).set_axis([ratio.replace(" ", "_"), "ratio_lower", "ratio_upper"], axis=1)


def as_ratios(logarithms: pd.DataFrame) -> pd.DataFrame:
    """Only the open end of an interval becomes 0 or infinite."""
    values = logarithms.astype(float)
    return pd.DataFrame(np.exp(values.where(np.isinf(values), values.clip(-700, 700))))


def percent(confidence: float) -> str:
    return f"{100 * confidence:.10g}%"
