"""An outcome as independent comparisons, each with one linear predictor."""

from __future__ import annotations

import numpy as np

from pyknock.data import Response
from pyknock.families import Binomial, Family, family_of


def comparisons_of(response: Response) -> list[tuple[str, Family]]:
    """Each comparison with its name. Only an outcome of several classes has more than one.

    Classes are split by continuation ratios: the rarest against all others, then the next against those that are
    left, and so on. The likelihood is the product of these binomial ones.
    """
    if len(response.classes) <= 2:
        return [("", family_of(response, efron=True))]
    y = response.values
    order = np.argsort(np.bincount(y), kind="stable")
    comparisons: list[tuple[str, Family]] = []
    for place, own in enumerate(order[:-1]):
        rows = np.flatnonzero(np.isin(y, order[place:]))
        others = " or ".join(str(response.classes[code]) for code in order[place + 1 :])
        comparisons.append((f"{response.classes[own]} vs {others}", Binomial(1.0 * (y[rows] == own), rows)))
    return comparisons
