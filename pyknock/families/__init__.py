"""The likelihood of each kind of outcome, for the lasso and for the test alike."""

from pyknock.families.base import Family, Unweighted, Working
from pyknock.families.choice import family_of
from pyknock.families.cox import Cox
from pyknock.families.glm import Binomial, Gaussian, Poisson

__all__ = ["Binomial", "Cox", "Family", "Gaussian", "Poisson", "Unweighted", "Working", "family_of"]
