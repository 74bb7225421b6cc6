"""From W, e-values or p-values to a selection with the FDR controlled. Arrays only."""
