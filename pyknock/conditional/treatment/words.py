"""What a test of modifiers says of its scale, and of the treatment's own effect."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pyknock.conditional.summary import figures_as_text
from pyknock.conditional.table import BOUNDS, percent
from pyknock.families.base import Effect


def modification(effect: Effect, arms: tuple[Any, ...]) -> Effect:
    """What the slope of a modifier is, where the treatment has this ``effect``."""
    control, *others = map(repr, arms)
    compared = f"{others[0]} against {control}" if len(others) == 1 else f"the arm named beside it against {control}"
    if effect.ratio is None:
        return Effect(None, f"An effect is the change in the difference in means of {compared}")
    return Effect(
        f"ratio of {effect.ratio}s", f"A ratio of {effect.ratio}s multiplies the {effect.ratio} of {compared}"
    )


def on_treatment(treatment: str, effect: Effect, overall: pd.DataFrame, confidence: float) -> str:
    """The scale, and the ``overall`` rows of the subgroups' table."""
    scale, found = effect.ratio or "difference in means", []
    for arms, figures in zip(overall.arms, overall[BOUNDS].to_numpy(dtype=float), strict=True):
        estimate, interval = figures_as_text(np.exp(figures) if effect.ratio else figures, np.isfinite(figures))
        found.append(f"{estimate} ({percent(confidence)} interval {interval}) for {arms}")
    return (
        f"Overall, the {scale} is {', and '.join(found)}. A variable is selected if it changes that {scale}, given the "
        f"others. One that only predicts the outcome is not. On another scale, {treatment} may have other modifiers."
    )


def forest_rows(subgroups: pd.DataFrame) -> pd.DataFrame:
    """The subgroups' effects with a ``label``, as the forest plot takes them."""
    names = (subgroups.variable + ": ").where(subgroups.variable != "", "") + subgroups.subgroup
    arms = "; " + subgroups.arms if subgroups.arms.nunique() > 1 else ""
    rows = subgroups.assign(label=names + arms + subgroups.n_rows.map(" (n = {:,.0f})".format))
    return rows.loc[np.isfinite(rows[BOUNDS].astype(float)).any(axis=1), ["label", *BOUNDS, "selected"]]
