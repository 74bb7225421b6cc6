"""The least effect that would probably have been selected."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy import special

from pyknock.conditional.score import LINEAR_SHARE, Score

POWER = 0.8
_MANY = 1e5  # Degrees of freedom beyond which Student's law is the normal one.


def detectable(parts: list[Score], level: float) -> list[np.ndarray]:
    """For each linear term of each of a variable's ``parts``, the slope that gets a p-value under ``level``.

    The variable's other slopes are zero. It rests on the score's variance, and so is a first-order approximation.
    """
    count = sum(len(part.linear) for part in parts)
    share = LINEAR_SHARE if any(len(part.all_terms) > len(part.linear) for part in parts) else 1.0
    dof = float(np.clip(np.round(min(part.dof for part in parts)), 1, _MANY))
    return [part.unit * _shift(max(count, 1), dof, level * share) for part in parts]


@lru_cache(maxsize=256)
def _shift(count: int, dof: float, level: float) -> float:
    """The root of the non-centrality at which an F test of ``count`` scores has the `POWER`."""
    return float(np.sqrt(special.ncfdtrinc(count, dof, 1 - POWER, special.fdtri(count, dof, 1 - level))))
