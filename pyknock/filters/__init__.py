"""W or p-values -> a selection. Arrays only."""
