"""The VAE generators. `fit` and `draw` list the method's steps, and each step has a folder."""

from pyknock.generators.vae.estimators import AutoencoderKnockoffs, CatVAEKnockoffs, VAEKnockoffs

__all__ = ["AutoencoderKnockoffs", "CatVAEKnockoffs", "VAEKnockoffs"]
