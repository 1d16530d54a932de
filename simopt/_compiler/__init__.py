"""A compiler for models in ordinary Python, SimPy's included. docs/developing.md has its plan."""
