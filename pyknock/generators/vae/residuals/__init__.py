"""The residual repair: Gaussian knockoffs of the dependence that the latent leaves over."""

from pyknock.generators.vae.residuals.fitting import fit_repair
from pyknock.generators.vae.residuals.model import Repair

__all__ = ["Repair", "fit_repair"]
