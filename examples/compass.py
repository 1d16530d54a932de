"""A solver of one's own, for `simopt compare --solvers examples/compass.py:compass`."""

import numpy as np

import simopt


@simopt.solvers.Adapter
def compass(f):
    """Try a step each way along each axis, and move part of the way to the best."""
    x, step, axes = f.x0, 0.2 * f.scale, np.eye(len(f.x0))
    while True:  # until the budget is spent
        points = np.clip(np.vstack([x, x + step * axes, x - step * axes]), f.low, f.high)
        best = points[np.argmin(f(points))]  # the rows of one call share their random numbers
        x, step = x + 0.5 * (best - x), 0.96 * step
        f.recommend(x)
