"""Comparing solvers, by the method of Eckman, Henderson and Shashaani (2023)."""
