"""A local search by mirrored probes, which `solver.py` puts together from the rest."""
