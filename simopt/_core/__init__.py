"""What every layer uses: backends, the parameter space, errors, checks and formatting."""
