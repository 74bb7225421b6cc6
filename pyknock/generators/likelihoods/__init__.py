"""A likelihood for each kind of part. A new one is a file here and a line in `LIKELIHOODS`."""

from pyknock.generators.likelihoods.base import Likelihood, Residuals
from pyknock.generators.likelihoods.continuous import Continuous
from pyknock.generators.likelihoods.count import Count
from pyknock.generators.likelihoods.probit import Binary, Ordinal

LIKELIHOODS: dict[str, type[Likelihood]] = {
    "continuous": Continuous,
    "binary": Binary,
    "ordinal": Ordinal,
    "count": Count,
}

__all__ = ["LIKELIHOODS", "Likelihood", "Residuals"]
