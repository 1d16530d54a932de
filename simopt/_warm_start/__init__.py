"""Earlier runs: reading them, and choosing where they suggest to start."""
