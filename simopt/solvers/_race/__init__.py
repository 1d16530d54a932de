"""Races between points, on common samples, that drop the losers as they go."""
