"""From a response to its likelihood."""

from __future__ import annotations

from pyknock.data import Response
from pyknock.families.base import Family
from pyknock.families.cox import Cox
from pyknock.families.glm import Binomial, Gaussian, Poisson


def family_of(response: Response, efron: bool = False) -> Family:
    """For any response but one of several classes. Tied times get Breslow's approximation, or else Efron's."""
    if response.family == "cox":
        return Cox(response, efron)
    if response.family == "poisson":
        return Poisson(response.values, response.exposure)
    return Gaussian(response.values) if response.family == "gaussian" else Binomial(response.values.astype(float))
