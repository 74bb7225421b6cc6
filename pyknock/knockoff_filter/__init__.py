"""`select`, the knockoff filter. `procedure` is its entry point, and `result` what it returns."""
