"""A call centre with three shifts, each an M/M/c queue that starts empty. A call lasts 1 on
average.

`late` is the number of callers who had to wait, over the number expected in a day.
"""

from collections.abc import Generator
from typing import Any

import numpy as np
import simpy

import simopt
from oracles._simpy import Replication, simpy_model

SHIFT_LENGTH = 8.0
CALL_RATES = (14.0, 24.0, 9.0)
WAGES = (1.0, 1.0, 1.5)
EXPECTED_CALLS = SHIFT_LENGTH * sum(CALL_RATES)


def _wages(morning: Any, day: Any, night: Any) -> Any:
    return WAGES[0] * morning + WAGES[1] * day + WAGES[2] * night


@simpy_model()
def model(run: Replication, morning: int, day: int, night: int) -> Any:
    env = run.env

    def call(agents: simpy.Resource, length: float) -> Generator[Any, Any]:
        with agents.request() as turn:
            if not turn.triggered:
                run.record("late")
            yield turn
            yield env.timeout(length)

    def shift(number: int, agents: simpy.Resource) -> Generator[Any, Any]:
        gaps, lengths = run.stream(f"gaps {number}"), run.stream(f"lengths {number}")
        yield env.timeout(number * SHIFT_LENGTH + gaps.exponential(1 / CALL_RATES[number]))
        while env.now < (number + 1) * SHIFT_LENGTH:
            env.process(call(agents, lengths.exponential()))
            yield env.timeout(gaps.exponential(1 / CALL_RATES[number]))

    for number, staff in enumerate((morning, day, night)):
        env.process(shift(number, simpy.Resource(env, staff)))
    return lambda: {"cost": _wages(morning, day, night), "late": run.total("late") / EXPECTED_CALLS}


MOST_AGENTS = 50


def _late_calls(agents: int, rate: float, rng: Any) -> int:
    """Events come at a rate that no staffing changes, so that two settings see the same ones."""
    present = late = 0
    for _ in range(rng.poisson((rate + MOST_AGENTS) * SHIFT_LENGTH)):
        event = rng.uniform(-rate, MOST_AGENTS)
        if event < 0:
            late += present >= agents
            present += 1
        elif event < min(present, agents):
            present -= 1
    return late


@simopt.kernel
def kernel(morning: int, day: int, night: int, rng: Any) -> dict[str, float]:
    if max(morning, day, night) > MOST_AGENTS:
        raise ValueError("a shift can have at most 50 agents")
    late = _late_calls(morning, CALL_RATES[0], rng) + _late_calls(day, CALL_RATES[1], rng)
    late += _late_calls(night, CALL_RATES[2], rng)
    return {"cost": _wages(morning, day, night), "late": late / EXPECTED_CALLS}


def cost(x: Any) -> Any:
    return np.asarray(x, dtype=float) @ WAGES


def late(x: Any) -> Any:
    """The exact mean, from the uniformized Markov chain of each shift."""
    from scipy.stats import poisson

    x, total = np.asarray(x), 0.0
    for shift, rate in enumerate(CALL_RATES):
        levels, places = np.unique(x[..., shift], return_inverse=True)
        present, events = np.arange(300), rate + MOST_AGENTS
        up, down = rate / events, np.minimum(present, levels[:, None]) / events
        chance, waits = np.tile(present == 0, (len(levels), 1)).astype(float), 0.0
        for happens in poisson.sf(np.arange(900), events * SHIFT_LENGTH):
            waits += happens * up * (chance * (present >= levels[:, None])).sum(axis=1)
            moved = np.roll(chance * up, 1, axis=1) + np.roll(chance * down, -1, axis=1)
            chance = chance * (1 - up - down) + moved
        total = total + np.asarray(waits)[places.reshape(x.shape[:-1])]
    return total / EXPECTED_CALLS
