"""The one layer that calls an oracle: chunks, counts, failures, means and intervals."""
