"""The mean gradient of a batch of samples, from each kind of oracle that has one."""

from collections.abc import Callable
from typing import Any

import numpy as np

from simopt._core.arrays import Array
from simopt._simulators.oracle import Job
from simopt._simulators.structured.array_function import ArrayFunction
from simopt._simulators.structured.with_gradients import FiniteSum, StochasticGradient
from simopt._streams.address import term_ids
from simopt._streams.batch_rng import BatchRng, draws_for


class Terms:
    """A finite sum, addressed by sample id: an id names its term, or else draws one."""

    def __init__(self, oracle: FiniteSum, job: Job) -> None:
        self.oracle, self._xp = oracle, job.backend.xp
        self.term_size = oracle._term_size or job.space.dim
        self._draws = draws_for(job.backend, job.key)

    def index(self, ids: Array) -> Array:
        xp, n = self._xp, self.oracle.n
        named = ids - term_ids(0)
        is_named = (named >= 0) & (named < n)
        if xp is np and is_named.all():
            return named
        drawn = BatchRng(self._draws, xp.reshape(ids, (-1,))).integers(n)
        return xp.where(is_named, named, xp.reshape(drawn, ids.shape))

    def row_values(self, points: Array, rng: BatchRng) -> Array:
        return self.oracle.values(points, self.index(rng._ids[:, None]))[:, 0]

    def mean_gradient(self, x: Array, before: Array | None, ids: Array) -> Array:
        if before is None:
            return self.oracle.mean_gradient(x, self.index(ids))
        return self.oracle._gradient_change(x, before, self.index(ids))


class Replications:
    """The gradients of a `StochasticGradient`, one sample a row."""

    def __init__(self, oracle: StochasticGradient, job: Job) -> None:
        self.term_size = job.space.dim
        self._rows = ArrayFunction(oracle.gradient, 1, job.backend, job.key)

    def mean_gradient(self, x: Array, before: Array | None, ids: Array) -> Array:
        mean = self._rows.mean([x], ids)
        return mean if before is None else mean - self._rows.mean([before], ids)


class Pullbacks:
    """Those of a `Compositional`, at points that are `x` followed by the vector to pull back."""

    def __init__(self, inner_vjp: Callable[..., Any], job: Job) -> None:
        self.term_size = job.space.dim
        self._rows = ArrayFunction(inner_vjp, 2, job.backend, job.key)

    def mean_gradient(self, x: Array, before: Array | None, ids: Array) -> Array:
        return self._rows.mean([x[:, : self.term_size], x[:, self.term_size :]], ids)
