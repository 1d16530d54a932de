"""The default solver: a policy over other solvers."""
