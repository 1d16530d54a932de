"""One run: the budget's split, the loop, the final estimate, and the result."""
