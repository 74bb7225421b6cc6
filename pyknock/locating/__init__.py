"""`locate`: sets of look-alike columns that each hold a true variable, from a sparse Bayesian model."""
