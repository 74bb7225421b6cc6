"""One analysis set up: its candidates, groups and covariates, and their draws, statistics and tests."""
