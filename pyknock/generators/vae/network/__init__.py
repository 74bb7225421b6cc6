"""The auto-encoder: its latents, likelihoods and layers, each with its own gradient, and their training."""
