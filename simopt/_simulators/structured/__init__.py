"""Oracles with more than values: gradients, finite sums and compositions."""
