"""Estimating a simulator's mean at one point."""

import os
import warnings
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

from simopt._core.arrays import Array, to_host
from simopt._core.backend import choose_backend
from simopt._core.checks import whole_number
from simopt._core.errors import SimoptWarning
from simopt._core.formatting import estimate_text
from simopt._execution.options import Execution, Workers
from simopt._journal.opening import open_journal
from simopt._problem.costs import Goal
from simopt._problem.objectives import Objective
from simopt._sampling.sampler import open_sampler
from simopt._search.summary import Summary, warn_identical
from simopt._simulators.dispatch import Simulator
from simopt._space.declaration import point_space
from simopt._streams.address import Role

MAX_KEPT_SAMPLES = 10**9


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """The objective's estimate with its 95% interval, and each named output's mean.

    `samples` has the objective's output, or a column for each if it uses several. A skipped failure
    is NaN there, and is left out of the estimates.
    """

    mean: float
    ci: tuple[float, float]
    samples: Array
    outputs: dict[str, float]
    failures: int
    seed: int

    def __repr__(self) -> str:
        failed = f", {self.failures:,} failed" if self.failures else ""
        return (
            f"mean {estimate_text(self.mean, self.ci)} "
            f"from {self.samples.shape[0]:,} replications{failed}, seed {self.seed}"
        )


def evaluate(
    simulator: Simulator,
    x: Any,
    n: int = 1000,
    *,
    seed: int | None = None,
    objective: Objective = None,
    backend: Any = None,
    device: Any = None,
    dtype: Any = None,
    workers: Workers = None,
    on_error: Literal["raise", "skip"] = "raise",
    timeout: float | None = None,
    journal: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    retry_failures: bool = False,
    fixed: Mapping[str, Any] | None = None,
) -> Evaluation:
    """Run `n` replications at `x`, a vector or a dict of named parameters.

    Values given as ``int`` arrive as ``int``, a list of numbers as an array, and any other as it
    is. Under one seed, two points get common random
    numbers, so their `samples` can be subtracted. The keywords are those of `minimize`.

    >>> import simopt
    >>> e = simopt.evaluate(lambda x, rng: rng.exponential(x[0]), [2.0], n=10_000, seed=0)
    >>> round(e.mean), e.samples.shape
    (2, (10000,))
    """
    n = whole_number("n", n, 1, MAX_KEPT_SAMPLES)
    space = point_space(x, fixed)
    arrays = choose_backend(backend, device, dtype, x)
    goal = Goal(simulator, objective, None, 1.0)
    summary, xp, samples = Summary(goal, arrays, 1), arrays.xp, None
    with ExitStack() as stack:
        call = {"call": "evaluate", "dtype": arrays.precision}
        streams, log = stack.enter_context(
            open_journal(journal, seed, simulator, space, call, stacklevel=2)
        )
        if log is not None and (
            retry_failures or on_error == "raise" or not log.count(failed=False)
        ):
            log.set_failures_aside()
        execution = Execution(workers, on_error, progress, timeout)
        sampler = stack.enter_context(
            open_sampler(simulator, space, arrays, streams, goal.needed, execution, 1, n, log)
        )
        goal.bind(sampler)
        ids = partial(streams.ids, arrays, Role.EVALUATION, 1)
        for block in sampler.sample_blocks(sampler.start[:, None, :], ids, n):
            sampler.failures.check()
            y = goal.stacked(block)[0, 0, ...]
            if samples is None:
                samples = xp.empty((n, y.shape[1]), dtype=arrays.dtype, device=arrays.device)
            samples[sampler.count - y.shape[0] : sampler.count, :] = y
            summary.add({name: to_host(values)[:, 0] for name, values in block.items()})
        moments = summary.cost(0.0)
    if summary.constant:
        warn_identical(stacklevel=2)
    for sentence in summary.gaps(0):
        warnings.warn(sentence, SimoptWarning, stacklevel=2)
    low, high = moments.probability_interval(moments.mixed)[0].tolist()
    return Evaluation(
        mean=float(moments.mean[0]),
        ci=(low, high),
        samples=samples if samples is None or samples.shape[1] > 1 else samples[:, 0],
        outputs={name: float(mean[0]) for name, mean in summary.means().items()},
        failures=n - int(summary.count[0]),
        seed=streams.seed,
    )
