"""The default solver, which `solver.py` puts together from the rest."""
