"""The parameters: as users declare them, as simulators get them, and as solvers see them."""
