"""From an answer to a decision: choosing among designs, trade-offs, and effects."""
