"""The part of NumPy's arrays and functions that models use."""
