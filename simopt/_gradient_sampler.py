"""The one place that calls an oracle's gradient: bounds, chunks, counts and failures."""

import numpy as np

from simopt._backend import Array
from simopt._errors import SimulatorError
from simopt._failures import raised
from simopt._sampler import Sampler
from simopt._simulators.gradient_sources import Replications, Terms


def sample_gradient(sampler: Sampler, x: Array, before: Array | None, ids: Array) -> Array:
    """The mean gradient over `ids`, `(runs, b)` or `(1, b)`, at `x`; less that at `before`."""
    source, count = sampler.gradient_source, ids.shape[1]
    if source is None:
        raise ValueError("this simulator has no gradient: check problem.has_gradient")
    if sampler.bounded:
        x, before = sampler.project(x), None if before is None else sampler.project(before)
    size = max(1, sampler.backend.chunk_elements // (sampler.runs * source.term_size))
    if count <= size:
        mean = _guarded(sampler, source, x, before, ids)
    else:
        mean = 0.0
        for first in range(0, count, size):
            part = ids[:, first : min(first + size, count)]
            mean = mean + _guarded(sampler, source, x, before, part) * (part.shape[1] / count)
    sampler.charge(count * (1 if before is None else 2), gradients=True)
    return mean


def _guarded(
    sampler: Sampler, source: Terms | Replications, x: Array, before: Array | None, ids: Array
) -> Array:
    """On a device, a gradient that isn't finite goes unseen here, and the run ends as diverged."""
    if not sampler.backend.is_host:
        return source.mean_gradient(x, before, ids)
    try:
        mean = source.mean_gradient(x, before, ids)
        if np.isfinite(mean.sum()):
            return mean
    except SimulatorError:
        raise
    except Exception:  # found again below, with its sample
        pass
    ids, lost = np.broadcast_to(ids, (len(x), ids.shape[1])), sampler.out_of_range(x)
    mean = np.full_like(x, np.nan)
    for run in np.flatnonzero(~lost).tolist():
        mean[run] = _without_failures(sampler, source, run, x, before, ids[run : run + 1])
    return mean


def _without_failures(
    sampler: Sampler,
    source: Terms | Replications,
    run: int,
    x: Array,
    before: Array | None,
    ids: Array,
) -> Array:
    """One run's mean, halving its samples to find those that fail. They count as zero."""
    rows, count, error = slice(run, run + 1), ids.shape[1], None
    try:
        mean = source.mean_gradient(x[rows], None if before is None else before[rows], ids)[0]
        if np.isfinite(mean).all():
            return mean
    except Exception as caught:
        error = caught
    if count > 1:
        halves = np.array_split(ids, 2, axis=1)
        means = [_without_failures(sampler, source, run, x, before, half) for half in halves]
        return (means[0] * halves[0].size + means[1] * halves[1].size) / count
    cause = (
        "returned a gradient that is not finite"
        if error is None
        else f"{raised(error)} in its gradient"
    )
    sampler.failures.report(x[run], ids[0], cause, error)
    sampler.failures.counts[run] += 1
    return np.zeros_like(x[run])
