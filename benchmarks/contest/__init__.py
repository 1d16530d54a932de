"""The contest between our solvers and other libraries'. `__main__.py` says how to run it."""
