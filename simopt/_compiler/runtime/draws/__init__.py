"""Random numbers. Python's and NumPy's generators give the numbers that they give in Python."""
