"""What every method shares: the description of a study, how it is read, and outcomes simulated from its table."""
