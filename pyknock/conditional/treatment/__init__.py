"""Which variables modify the effect of a randomised treatment."""
