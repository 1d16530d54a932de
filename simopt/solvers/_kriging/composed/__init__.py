"""Kriging for a function of means: a model of the inner outputs, under the outer function."""
