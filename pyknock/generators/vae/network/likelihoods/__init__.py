"""A likelihood for each kind of feature. A new one is a file here and a line in `LIKELIHOODS`."""

from pyknock.generators.vae.network.likelihoods.base import Likelihood, Residuals
from pyknock.generators.vae.network.likelihoods.continuous import Continuous
from pyknock.generators.vae.network.likelihoods.count import Count
from pyknock.generators.vae.network.likelihoods.probit import Binary, Ordinal

LIKELIHOODS: dict[str, type[Likelihood]] = {
    "continuous": Continuous,
    "binary": Binary,
    "ordinal": Ordinal,
    "count": Count,
}

__all__ = ["LIKELIHOODS", "Likelihood", "Residuals"]
