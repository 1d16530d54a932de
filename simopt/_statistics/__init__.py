"""From replications to claims: moments, intervals, rare events and paired comparisons."""
