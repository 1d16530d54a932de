"""Constants that the user left out, measured inside the budget. Each is `(runs, 1)`."""

from typing import NamedTuple

from simopt._core.arrays import Array
from simopt.solvers._first_order.gradient_view import Batch, Composite

_MOST_SAMPLES = 200
_GROUPS = 4
_ROUNDS = 3
_EXACT_ROUNDS = 12


class Pilot(NamedTuple):
    slope: Array  # the norm of the gradient at the start
    sigma: Array  # the standard deviation of one sample's gradient there
    curvature: Array  # the Lipschitz constant of the mean gradient
    scatter: Array  # the standard deviation of one sample's, in the same units
    bend: Array  # the curvature along the way alone, which noise across it can't inflate

    def lipschitz(self, batch: Array | float) -> Array:
        """The constant that keeps steps on batches of this size stable."""
        return self.curvature + self.scatter * (self.scatter / self.curvature) / batch

    @property
    def single_lipschitz(self) -> Array:
        """For constant steps on single samples, where nothing averages the noise away."""
        return self.curvature + self.scatter * (self.scatter / self.bend)


def run_pilot(view: Composite) -> Pilot:
    """Spend about a tenth of the budget, and at most 200 samples for each measurement."""
    size = min(_MOST_SAMPLES, view.affordable // (10 * (1 + 2 * _ROUNDS))) // _GROUPS
    groups, rounds = (_GROUPS, _ROUNDS) if size else (2, 1)
    size = max(1, size)
    view.problem.account.require(view.cost * size * groups * (1 + 2 * rounds))
    backend, xp = view.problem.backend, view.problem.xp

    def measure(x: Array, before: Array | None) -> tuple[Array, Array, Array]:
        """The mean, its norm less what the noise adds, and one sample's standard deviation."""
        means = xp.stack([view.gradient(x, view.draw(size), before) for _ in range(groups)])
        unit = xp.max(xp.abs(means), axis=(0, 2))[:, None]  # keeps the squares in range
        means = backend.ratio(means, unit)
        mean = xp.mean(means, axis=0)
        variance = xp.sum(view.norm(means - mean) ** 2, axis=0) / (groups - 1)
        norm = xp.sqrt(xp.maximum(view.norm(mean) ** 2 - variance / groups, variance / groups / 4))
        return mean, unit * norm, unit * xp.sqrt(variance * size)

    direction, slope, sigma = measure(view.x0, None)
    curvature, scatter = _least_curvature(view, slope), xp.zeros_like(slope)
    bend = curvature
    for number in range(rounds):
        other, distance = _nearby(view, direction, slope / curvature if number else None)
        direction, norm, deviation = measure(other, view.x0)
        curvature = xp.maximum(curvature, backend.ratio(norm, distance))
        scatter = xp.maximum(scatter, backend.ratio(deviation, distance))
        along = xp.sum(direction * backend.ratio(other - view.x0, distance), axis=1, keepdims=True)
        along = xp.maximum(xp.abs(along), deviation / (size * groups * view.problem.dim) ** 0.5)
        bend = xp.maximum(bend, backend.ratio(along, distance))
    # A gradient from values is about as noisy along the way as it is in all.
    bend = curvature if view.estimator else xp.minimum(bend, curvature)
    return Pilot(slope, sigma, curvature, scatter, bend)


def exact_lipschitz(view: Composite, batch: Batch) -> Array:
    """The Lipschitz constant of one batch's mean gradient, by power iteration, and a margin."""
    backend, xp = view.problem.backend, view.problem.xp
    rounds = max(1, min(_EXACT_ROUNDS, view.affordable // (10 * batch.size)))
    view.problem.account.require(view.cost * batch.size * (1 + rounds))
    start = view.gradient(view.x0, batch)
    slope = backend.norm(start)
    direction, curvature = start, _least_curvature(view, slope)
    for number in range(rounds):
        other, distance = _nearby(view, direction, slope / curvature if number else None)
        direction = view.gradient(other, batch) - start
        change = backend.norm(direction)
        curvature = xp.maximum(curvature, backend.ratio(change, distance))
    return (1.05 + 0.5 / rounds) * curvature


def _least_curvature(view: Composite, slope: Array) -> Array:
    """Where the objective is straight or flat, this keeps a step finite."""
    backend = view.problem.backend
    return view.problem.xp.maximum(backend.ratio(slope, 30 * view.radius), backend.tiny**0.75)


def _nearby(view: Composite, direction: Array, step: Array | None) -> tuple[Array, Array]:
    """A point about one gradient step from the start, and its distance."""
    backend, xp, radius = view.problem.backend, view.problem.xp, view.radius
    largest = xp.max(xp.abs(direction), axis=1, keepdims=True)
    anywhere = view.problem.rng.normal(size=view.problem.dim)  # for a start with no slope
    direction = xp.where(largest > 0, backend.ratio(direction, largest), anywhere)
    direction = backend.ratio(direction, view.norm(direction))
    length = 0.02 * radius if step is None else backend.clip(step, 0.02 * radius, 0.3 * radius)
    # Whichever way a bound leaves open; downhill if both are.
    down, up = (view.inside(view.x0 + sign * length * direction) for sign in (-1, 1))
    other = xp.where(view.norm(up - view.x0) > 2 * view.norm(down - view.x0), up, down)
    return other, view.norm(other - view.x0)
