"""The evolution strategy that adapts a covariance matrix."""
