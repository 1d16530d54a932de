"""A project of 13 tasks with exponential durations, on the network of Avramidis and Wilson (1996).

`x` holds the tasks' mean durations. The cost is the project's length plus `sum(1 / x)`, the price
of making tasks quick.
"""

from typing import Any

from array_api_compat import array_namespace

import simopt

# Each task leads from one milestone to another, after every task into the first.
# fmt: off
TASKS = (
    (0, 1), (0, 2), (1, 2), (1, 3), (1, 5), (2, 5), (3, 4), (3, 6), (4, 5), (4, 7), (5, 8),
    (6, 7), (7, 8),
)
# fmt: on


def project_length(durations: Any) -> Any:
    xp = array_namespace(durations)
    reached = {0: xp.zeros_like(durations[..., 0])}
    for task, (before, after) in enumerate(TASKS):
        finish = reached[before] + durations[..., task]
        reached[after] = xp.maximum(reached[after], finish) if after in reached else finish
    return reached[8]


@simopt.batched
def batched(x: Any, rng: Any) -> Any:
    return project_length(rng.exponential(x)) + array_namespace(x).sum(1 / x, axis=1)
