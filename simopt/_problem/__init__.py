"""What a solver sees: objectives, constraints, regularizers and the prox."""
