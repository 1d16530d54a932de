"""Tune a network that steers a ferry across a current: `python examples/ferry.py [cupy]`."""

import sys

import numpy as np
from array_api_compat import array_namespace

import simopt

TICKS, WIDTHS = 50, [(5, 32), (32, 32), (32, 2)]


@simopt.batched
def crossing(net, rng):
    """One episode for each row of weights: the mean distance from the far pier, at (0, 4)."""
    xp = array_namespace(net[0]["w"])
    current, eddies = rng.uniform(-0.6, 0.6), rng.normal(0, 0.3, size=TICKS)
    x, y, heading, total = rng.uniform(-2, 2), 0 * current, rng.uniform(-1, 1), 0
    for tick in range(TICKS):
        signal = xp.stack([x, y - 4, xp.sin(heading), xp.cos(heading), current], axis=1)[:, None, :]
        for layer in net:
            signal = xp.tanh(signal @ layer["w"] + layer["b"][:, None, :])
        speed, heading = 1 + signal[:, 0, 0], heading + 0.4 * signal[:, 0, 1]
        x = x + 0.15 * (speed * xp.sin(heading) + current + eddies[:, tick])
        y = y + 0.15 * speed * xp.cos(heading)
        total = total + xp.hypot(x, y - 4)
    return total / TICKS


draw = np.random.default_rng(0).standard_normal
NET = [{"w": draw((a, b), "float32") / a**0.5, "b": np.zeros(b, "float32")} for a, b in WIDTHS]

if __name__ == "__main__":
    backend = sys.argv[1] if len(sys.argv) > 1 else "numpy"
    print(simopt.minimize(crossing, {"net": NET}, budget=20_000, seed=0, backend=backend))
