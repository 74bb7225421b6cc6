"""The residual repair: Gaussian knockoffs of the dependence that the latent leaves over."""

from pyknock.generators.repair.model import Repair, fit_repair

__all__ = ["Repair", "fit_repair"]
