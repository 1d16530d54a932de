"""What `minimize` returns, and how it is printed, drawn, reported and stored."""
