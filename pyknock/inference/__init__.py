"""A column's law given the rest, and y -> a p-value. `variables.score_variables` lists the steps."""
