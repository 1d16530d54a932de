"""A trust region on Gaussian processes, which are fitted on the host."""
