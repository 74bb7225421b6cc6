"""`conditional_test`. `procedure` is its entry point, `variables` lists its steps, and `result` is what it returns."""
