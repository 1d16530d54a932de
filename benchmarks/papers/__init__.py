"""Each paper's experiment, for docs/papers.md."""
