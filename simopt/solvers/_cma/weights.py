"""How much each point of a generation counts."""

import math

from simopt._core.arrays import Array
from simopt._problem.full import FullProblem
from simopt.solvers._cma.distribution import Weights

_ACTIVE = 1.5  # the weight of the worse half in the shape, against that of the better
_MOST_MERIT = 5.0
_FULL_PACE_UP_TO, _LEAST_PACE = 0.4, 0.15


def weights_of(problem: FullProblem, merit: Array, strays: Array, noise_share: Array) -> Weights:
    """Logarithmic in the ranks, to which a penalty for straying past a bound or rule is added.

    Ranks aim at a median. So as noise takes over, the mean follows the merits themselves, and
    all learning slows (as in Nomura, Akimoto and Ono, 2023).
    """
    xp, backend, (runs, groups, size) = problem.xp, problem.backend, merit.shape
    ranks = _ranks(problem, _ranks(problem, merit) + size * strays)
    logs = xp.reshape(math.log((size + 1) / 2) - xp.log(ranks + 1), (runs, -1))
    untied = [groups * math.log((size + 1) / 2 / (rank + 1)) for rank in range(size)]
    better = xp.maximum(logs, 0.0) / sum(w for w in untied if w > 0)
    worse = xp.minimum(logs, 0.0) / sum(w for w in untied if w < 0)
    linear = -xp.reshape(backend.clip(merit, -_MOST_MERIT, _MOST_MERIT), (runs, -1)) / (
        groups * size
    )
    return Weights(
        (1 - noise_share) * better + noise_share * linear,
        better - _ACTIVE * worse,
        backend.clip((1 - noise_share) / (1 - _FULL_PACE_UP_TO), _LEAST_PACE, 1.0),
    )


def _ranks(problem: FullProblem, values: Array) -> Array:
    """From 0, along the last axis; equal values share theirs."""
    mine, theirs, cast = values[..., None], values[..., None, :], problem.backend.cast
    return (problem.xp.sum(cast(mine > theirs) + cast(mine >= theirs), axis=-1) - 1) / 2
