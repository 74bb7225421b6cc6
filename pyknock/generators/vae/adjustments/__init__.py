"""What is done to a draw afterwards: marginals, missing values and related rows."""
