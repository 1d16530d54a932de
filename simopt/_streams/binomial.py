"""The binomial distribution's quantiles, in array API calls whose number is fixed.

Below a mean of `SUMMED_BELOW` the masses are added up. From there on, an expansion leaves two
candidates, and the exact distribution function decides between them. The two can miss by one
only in tails of less than 1e-9.
"""

from typing import Any

import numpy as np

from simopt._core.arrays import Array, Resident
from simopt._core.backend import Backend
from simopt._streams.scalar import inlined

SUMMED_BELOW = 10.0
TERMS = 48  # of that sum, past which less than 1e-16 of the mass lies; also the nodes of two rules
_nodes, _weights = np.polynomial.legendre.leggauss(TERMS // 2)
_NODES, _WEIGHTS = Resident((_nodes + 1) / 2), Resident(_weights)


@inlined
def above_mean(z: Any, p: Any, spread: Any) -> Any:
    """The Cornish-Fisher expansion: but for its error, the quantile is the floor of mean + this.

    Against SciPy, that error is below `0.012 (1 + |z|**5) / spread**3` for a mean of 10 or more.
    """
    skew, pq, zz = 1 - 2 * p, p * (1 - p), z * z
    second = z * (14 * pq - 2 - (1 + 2 * pq) * zz) / 72
    third = skew * (2 + pq) * (zz * (7 + 3 * zz) - 16) / 1620
    return spread * z + (2 + 2 * p + skew * zz) / 6 + (second + third / spread) / spread


def quantiles(backend: Backend, uniform: Array, z: Array, n: Array, p: Array) -> Array:
    """For `p <= 0.5`. `z` is the normal quantile of `uniform`."""
    xp, trials = backend.xp, backend.cast(n)
    is_small = trials * p < SUMMED_BELOW
    small = _by_summing(backend, uniform, trials, xp.where(is_small, p, 0.0))
    large = _by_expansion(backend, uniform, z, *_harmless_where(xp, is_small, n, p))
    return xp.minimum(xp.where(is_small, small, large), n)


def _harmless_where(xp: Any, is_unused: Array, n: Array, p: Array) -> tuple[Array, Array]:
    """Each way is worked out for every draw, and must not overflow where it isn't used."""
    return xp.where(is_unused, 20, n), xp.where(is_unused, 0.5, p)


def _by_summing(backend: Backend, uniform: Array, trials: Array, p: Array) -> Array:
    xp, k = backend.xp, backend.cast(backend.arange(0, TERMS - 1))
    ratios = xp.maximum(trials[..., None] - k, 0.0) * (p / (1 - p))[..., None] / (k + 1)
    masses = xp.cumulative_prod(ratios, axis=-1)  # as multiples of that of zero
    above = xp.cumulative_sum(masses, axis=-1)
    wanted = uniform * (1 + above[..., -1]) - 1
    return xp.count_nonzero(above < wanted[..., None], axis=-1) + xp.astype(wanted > 0, xp.int64)


def _by_expansion(backend: Backend, uniform: Array, z: Array, n: Array, p: Array) -> Array:
    xp, mean = backend.xp, backend.cast(n) * p
    # The whole part is added as an integer, since float32 can't tell large counts apart.
    whole, variance = xp.floor(mean), mean * (1 - p)
    rest = mean - whole + above_mean(z, p, xp.sqrt(variance))
    nearest = xp.round(rest)
    k = xp.minimum(xp.maximum(xp.astype(whole, xp.int64) + xp.astype(nearest, xp.int64), 1), n)
    # The integrals' rounding grows with the variance, and the expansion's error shrinks.
    is_sharp = variance > 0.1 / backend.epsilon**0.5
    n, p = _harmless_where(xp, is_sharp, n, p)
    short, reached = _tails(backend, xp.minimum(k, n), n, p)
    is_reached = xp.where(is_sharp, rest >= nearest, uniform * reached > (1 - uniform) * short)
    return k - 1 + xp.astype(is_reached, xp.int64)


def _tails(backend: Backend, k: Array, n: Array, p: Array) -> tuple[Array, Array]:
    """P(X < k) and P(X >= k), up to a common factor.

    They are the integrals of the Beta(k, n - k + 1) density above and below `p`.
    """
    xp, a, b, q = backend.xp, backend.cast(k), backend.cast(n - k + 1), 1 - p
    # The density is negligible past 8.5 standard deviations, and a little more if it is skewed.
    centre, reach = a / (a + b) - p, (8.5 * xp.sqrt(a * b / (a + b)) + 16) / (a + b)
    up, down = backend.clip(reach + centre, 0.0, q), backend.clip(reach - centre, 0.0, p)

    def integral(width: Array) -> Array:
        logs = (a - 1)[..., None] * xp.log1p((width / p)[..., None] * _NODES.like(p))
        logs = logs + (b - 1)[..., None] * xp.log1p((-width / q)[..., None] * _NODES.like(p))
        return xp.abs(width) * xp.sum(xp.exp(logs) * _WEIGHTS.like(p), axis=-1)

    return integral(up), integral(-down)
