"""Measures of how far X and its knockoffs are from exchangeable. Rejection, `select` and `diagnose` use them."""
