"""`select` and `conditional_test`, with their results, pictures and report."""
