"""Columns <-> the features that the network models."""
