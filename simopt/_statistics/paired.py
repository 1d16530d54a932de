"""The paired comparison: how much lower some costs are than others, on common samples."""

from typing import NamedTuple

from simopt._core.arrays import Array
from simopt._core.backend import Backend


class Gains(NamedTuple):
    """What some points save on a base. Each field has the shape of their costs, less the samples.

    Attributes:
        means, errors: The mean gain, and its standard error, which is zero on a single sample.
        largest: The size of the largest gain or loss on one sample.
        extra_failures: The share of samples that fail at the point, less that at the base.
    """

    means: Array
    errors: Array
    largest: Array
    extra_failures: Array


def differences(backend: Backend, first: Array, second: Array, penalty: Array | float) -> Array:
    """`first - second`, where a failure (infinity) counts as `penalty` above its partner."""
    xp = backend.xp
    first_failed, second_failed = xp.isinf(first), xp.isinf(second)
    either = first_failed | second_failed
    known = xp.where(either, 0.0, first) - xp.where(either, 0.0, second)
    return known + (backend.cast(first_failed) - backend.cast(second_failed)) * penalty


def paired_gains(backend: Backend, costs: Array, base: Array, penalty: float = 0.0) -> Gains:
    """Compare `costs` with those of `base`, on the common samples along the last axis.

    A failure has the cost infinity. It counts as worse than a partner that worked by `penalty`
    times the mean size of a difference, and by a trace even if all those are zero.
    """
    xp = backend.xp
    gains = differences(backend, base, costs, 0.0)
    failures = backend.cast(xp.isinf(costs)) - backend.cast(xp.isinf(base))
    if penalty:
        typical = xp.mean(xp.abs(gains), axis=-1, keepdims=True)
        gains = gains - failures * xp.where(typical > 0, penalty * typical, backend.tiny**0.5)
    means, largest = xp.mean(gains, axis=-1), xp.max(xp.abs(gains), axis=-1)
    return Gains(means, standard_error(backend, gains), largest, xp.mean(failures, axis=-1))


def standard_error(backend: Backend, values: Array) -> Array:
    """The standard error of the mean along the last axis, with no square out of range."""
    count, deviations = values.shape[-1], values - backend.xp.mean(values, axis=-1, keepdims=True)
    return backend.norm(deviations)[..., 0] / (count * max(count - 1, 1)) ** 0.5
