"""An optimizer that has a loop of its own, as a solver."""
