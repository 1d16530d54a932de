"""What users call: `minimize`, `evaluate`, ask and tell, and scenarios and solvers by name."""
