"""From PTX, NVIDIA's assembly language, to a shared library for the CPU."""
