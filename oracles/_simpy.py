"""An adapter for SimPy models."""

import functools
import inspect
import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import simpy

from simopt._toolkit import PLAIN_DRAWS


class Replication:
    """One replication of a SimPy model: its environment, its streams and its measurements.

    Measurements leave out the warm-up.
    """

    def __init__(self, rng: np.random.Generator, warmup: float) -> None:
        self.env = simpy.Environment()
        self._warmup = warmup
        self._entropy = rng.integers(2**63 - 1, size=2, endpoint=True).tolist()
        self._streams: dict[str, np.random.Generator] = {}
        self._totals: dict[str, float] = defaultdict(float)
        self._counts: dict[str, int] = defaultdict(int)
        self._levels: dict[str, tuple[float, float, float]] = {}

    def stream(self, name: str) -> np.random.Generator:
        """The generator for one source of randomness, such as arrivals.

        It depends on the name alone, so two settings see the same arrivals however else they
        differ. That is what makes their difference precise.
        """
        if name not in self._streams:
            sequence = np.random.SeedSequence(self._entropy, spawn_key=tuple(name.encode()))
            self._streams[name] = np.random.default_rng(sequence)
        return self._streams[name]

    def record(self, name: str, value: float = 1.0) -> None:
        """Note an observation, such as a wait, or without a value an event."""
        if self.env.now >= self._warmup:
            self._totals[name] += value
            self._counts[name] += 1

    def level(self, name: str, value: float) -> None:
        """Note that a quantity such as a queue's length has changed. Each starts at zero."""
        self._levels[name] = (value, max(self.env.now, self._warmup), self._area(name))

    def total(self, name: str) -> float:
        """The sum of a name's records."""
        return self._totals.get(name, 0.0)

    def mean(self, name: str) -> float:
        """The mean of a name's records, or a level's average over time. NaN without either."""
        if name in self._levels:
            return self._area(name) / self.duration if self.duration else math.nan
        return self._totals[name] / self._counts[name] if name in self._counts else math.nan

    @property
    def duration(self) -> float:
        """Simulated time since the warm-up."""
        return max(self.env.now - self._warmup, 0.0)

    def _area(self, name: str) -> float:
        value, since, area = self._levels.get(name, (0.0, 0.0, 0.0))
        return area + value * max(self.env.now - since, 0.0)


Model = Callable[..., Callable[[], float | Mapping[str, float]]]


def simpy_model(
    *, horizon: float | None = None, warmup: float = 0.0
) -> Callable[[Model], Callable[..., Any]]:
    """Make a simulator of ``model(run, ...)``, which sets up processes on a fresh ``run.env``.

    After the `Replication` the model takes `x` or named parameters. It returns a function that
    gives the output at `horizon`, or without one when no event is left.

    >>> import oracles, simopt
    >>> @oracles.simpy_model(horizon=110, warmup=10)
    ... def arrivals(run, rate):
    ...     def source():
    ...         while True:
    ...             yield run.env.timeout(run.stream("gaps").exponential(1 / rate))
    ...             run.record("arrived")
    ...     run.env.process(source())
    ...     return lambda: run.total("arrived") / run.duration
    >>> round(simopt.evaluate(arrivals, {"rate": 2.0}, n=50, seed=0).mean)
    2
    """
    if not 0 <= warmup < (math.inf if horizon is None else horizon):
        raise ValueError(f"need 0 <= warmup < horizon, not warmup={warmup} and horizon={horizon}")

    def decorate(model: Model) -> Callable[..., Any]:
        @functools.wraps(model)
        def simulate(*args: Any, rng: np.random.Generator, **params: Any) -> Any:
            run = Replication(rng, warmup)
            report = model(run, *args, **params)
            if not callable(report):
                raise TypeError(
                    "a SimPy model must start its processes and return a function that gives "
                    f"the output, such as lambda: run.mean('wait'); it returned {report!r}"
                )
            run.env.run(until=horizon)
            return report()

        simulate.__dict__["__signature__"] = _simulator_signature(model)
        simulate.__dict__[PLAIN_DRAWS] = True  # so that compiling it changes no number
        return simulate

    return decorate


def _simulator_signature(model: Model) -> inspect.Signature:
    parameters = list(inspect.signature(model).parameters.values())[1:]
    parameters.append(inspect.Parameter("rng", inspect.Parameter.KEYWORD_ONLY))
    return inspect.Signature(sorted(parameters, key=lambda parameter: parameter.kind))
