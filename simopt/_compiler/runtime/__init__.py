"""Python's, NumPy's and SimPy's objects, written in the subset and compiled along with a model.

Python never runs this code. It differs from a model's in three ways:

- A name with a leading underscore is out of a model's reach.
- A field that its class declares as `int` or `float` always holds one, and the int is small.
- Each call gets a copy of its own, typed for that call, unless it is `shared` or `by_owner`.
"""
