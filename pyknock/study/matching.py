"""The matched sets of a binomial outcome with strata."""

from __future__ import annotations

import numpy as np

from pyknock._checks import warn
from pyknock.data import Response
from pyknock.data.repeats import constant_within
from pyknock.families import TWO_CLASSES
from pyknock.families.matched import informative_rows


def is_matched(response: Response | None) -> bool:
    return response is not None and response.family == TWO_CLASSES and "strata" in response.by_row


def in_matched_sets(response: Response) -> np.ndarray:
    """The positions of the rows whose set has both a case and a control."""
    sets = response.by_row["strata"]
    kept = informative_rows(response.values, sets)
    if not kept.any():
        raise ValueError(
            f"None of the {sets.max() + 1:,} matched sets of `strata` has both a case and a control, so there is "
            "nothing to compare. Give each case and its controls one label."
        )
    if "clusters" in response.by_row and not constant_within(response.by_row["clusters"][:, None], sets).all():
        raise ValueError(
            "Each matched set of `strata` must lie within one of the `clusters`. Join those that share one."
        )
    if not kept.all():
        warn(
            f"{len(np.unique(sets[~kept])):,} of the {sets.max() + 1:,} matched sets of `strata` lack a case or a "
            f"control. Their {np.sum(~kept):,} rows say nothing about the effects, and are left out."
        )
    return np.flatnonzero(kept)
