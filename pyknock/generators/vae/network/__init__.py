"""The torch side of a VAE generator: latents, networks and the trainer."""
