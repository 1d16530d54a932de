"""Many small array calls as one, on backends where each call costs more than its work.

For CuPy a function is traced into a circuit, with a gate for each number that it computes. One
fixed kernel runs any circuit, so nothing is compiled for it. JAX has a tracer of its own.
"""
