"""Estimating a simulator's mean at one point."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, Literal

from simopt._backend import Array, choose_backend, to_host
from simopt._checks import whole_number
from simopt._estimate import Moments, sample_blocks, warn_identical
from simopt._formatting import estimate_text
from simopt._sampler import Execution, open_sampler
from simopt._space import point_space
from simopt._streams.address import Role, Streams

MAX_KEPT_SAMPLES = 10**9


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """A mean with its 95% interval. A skipped failure is NaN in `samples`, and left out of both."""

    mean: float
    ci: tuple[float, float]
    samples: Array
    failures: int
    seed: int

    def __repr__(self) -> str:
        failed = f", {self.failures:,} failed" if self.failures else ""
        return (
            f"mean {estimate_text(self.mean, self.ci)} "
            f"from {self.samples.shape[0]:,} replications{failed}, seed {self.seed}"
        )


def evaluate(
    simulator: Callable[..., Any],
    x: Any,
    n: int = 1000,
    *,
    seed: int | None = None,
    objective: str | None = None,
    backend: Any = None,
    device: Any = None,
    dtype: Any = None,
    workers: int | Executor | None = None,
    on_error: Literal["raise", "skip"] = "raise",
    progress: bool | None = None,
) -> Evaluation:
    """Run `n` replications at `x`, a vector or a dict of named parameters.

    Values given as ``int`` arrive as ``int``. Under one seed, two points get common random
    numbers, so their `samples` can be subtracted. The keywords are those of `minimize`.

    >>> import simopt
    >>> e = simopt.evaluate(lambda x, rng: rng.exponential(x[0]), [2.0], n=10_000, seed=0)
    >>> round(e.mean), e.samples.shape
    (2, (10000,))
    """
    n = whole_number("n", n, 1, MAX_KEPT_SAMPLES)
    space, streams = point_space(x), Streams.from_seed(seed)
    arrays = choose_backend(backend, device, dtype, x)
    execution = Execution(objective, workers, on_error, progress)
    moments = Moments(1)
    with open_sampler(simulator, space, arrays, streams, execution, 1, n) as sampler:
        samples = arrays.xp.empty(n, dtype=arrays.dtype, device=arrays.device)
        for block in sample_blocks(sampler, sampler.start[:, None, :], Role.EVALUATION, 0, n):
            sampler.check()
            samples[sampler.count - block.shape[2] : sampler.count] = block[0, 0, :]
            moments.add(to_host(block)[:, 0])
    if moments.constant[0]:
        warn_identical(stacklevel=2)
    low, high = moments.interval()[0].tolist()
    failures = n - int(moments.count[0])
    return Evaluation(float(moments.mean[0]), (low, high), samples, failures, streams.seed)
