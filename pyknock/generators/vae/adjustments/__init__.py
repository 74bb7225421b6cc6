"""What is done to a draw afterwards: marginals, the tilt, missing values and related rows."""
