"""What is done to a draw afterwards: marginals, rejection, missing values, related rows, and older models' tilt."""
