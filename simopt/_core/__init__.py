"""What every layer uses: backends, errors, checks, files and formatting."""
