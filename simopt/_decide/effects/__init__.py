"""How the objective changes with each parameter."""
