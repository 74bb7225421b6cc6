"""The effects that stand beside the p-values. They come from one regression, which the result describes."""
