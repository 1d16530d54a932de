"""Many small array calls as one launch on a GPU, where each call costs more than its work.

A function is traced once into a circuit with a gate for each number that it computes. One fixed
kernel runs any circuit, so nothing is compiled for it.
"""
