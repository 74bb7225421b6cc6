"""Measures of how far X and its knockoffs are from exchangeable. The tilt, `select` and `diagnose` use them."""
