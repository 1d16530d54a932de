"""All that is particular to NVIDIA GPUs. Nothing here is imported until CuPy is asked for."""
