"""Differences within mirrored pairs of probes."""

from collections.abc import Callable

from simopt._core.arrays import Array, namespace
from simopt._problem.full import FullProblem
from simopt._statistics.paired import differences

FAILURE_PENALTY = 3.0  # typical differences


def evaluate_pairs(
    evaluate: Callable[[Array, Array], Array], plus: Array, minus: Array, samples: Array
) -> tuple[Array, Array]:
    """Values at `plus` and at `minus`, `(runs, m, d)` each, where a pair shares its sample."""
    xp, count = namespace(plus), plus.shape[1]
    values = evaluate(xp.concat([plus, minus], axis=1), xp.concat([samples] * 2, axis=1))
    return values[:, :count], values[:, count:]


def difference(problem: FullProblem, first: Array, second: Array, penalty: Array | float) -> Array:
    """`first - second`, where a failure counts as worse than its partner by `penalty`."""
    if not problem.evaluator.may_have_failed and problem.evaluator.statistic.is_mean:
        return first - second
    return differences(problem.backend, first, second, penalty)


def failure_penalty(problem: FullProblem, typical: Array) -> Array:
    """A penalty that outweighs the `typical` difference, also before any has been seen."""
    return problem.xp.where(typical > 0, FAILURE_PENALTY * typical, problem.backend.tiny**0.5)
