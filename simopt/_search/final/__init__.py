"""The end of a run: the final estimate, and what the result may claim."""
