"""Gaussian and fixed-X knockoffs, their law and the S matrix."""
