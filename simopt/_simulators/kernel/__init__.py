"""Scalar functions that Numba compiles, for the CPU or for CUDA."""
