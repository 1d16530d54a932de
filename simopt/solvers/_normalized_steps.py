"""The solver `normalized-steps`."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from simopt._core.arrays import Array
from simopt._problem.full import FullProblem
from simopt.solvers._pairs import difference, failure_penalty

_DIRECTIONS = 4  # on each sample
_STEPS = 400  # or as many as the budget allows
_WIDTH, _LENGTH = 1e-3, 3.0  # in scales


class _State(NamedTuple):
    x: Array
    size: Array  # (runs, 1): the root mean square of the last gradient, per width


@dataclass(frozen=True, kw_only=True)
class NormalizedSteps:
    """Normalized gradient descent (Hazan, Levy and Shalev-Shwartz, 2015), on a few forward
    differences for each sample (Nesterov and Spokoiny, 2017), with steps that shrink to zero.

    With many parameters it sees far more samples than a search that probes every direction. It
    needs common random numbers to cancel the noise, and real parameters.
    """

    name: ClassVar[str] = "normalized-steps"

    def init(self, problem: FullProblem) -> _State:
        if problem.domain.discrete.any():
            raise ValueError("normalized-steps takes only real parameters: use the solver auto")
        return _State(problem.x0, problem.backend.full((problem.runs, 1), 0.0))

    def step(self, problem: FullProblem, state: _State) -> _State:
        xp, backend, runs, dim = problem.xp, problem.backend, problem.runs, problem.dim
        asked = problem.batch_size or min(problem.budget // _STEPS, 2**20 // dim)
        count = max(1, min(asked, problem.remaining) // (_DIRECTIONS + 1))
        signs = 2 * backend.cast(problem.rng.random(size=(count, _DIRECTIONS, dim)) < 0.5) - 1
        width = max(_WIDTH, backend.epsilon**0.4) * problem.scale
        centre = xp.broadcast_to(state.x[:, None, None, :], (runs, count, 1, dim))
        points = xp.concat([centre, centre + width[:, None, None, :] * signs], axis=2)
        owners = backend.arange(0, count * (_DIRECTIONS + 1)) // (_DIRECTIONS + 1)
        samples = xp.take(problem.new_samples(count), owners, axis=1)
        values = problem.evaluate(xp.reshape(points, (runs, -1, dim)), samples)
        values = xp.reshape(values, (runs, count, -1))

        penalty = failure_penalty(problem, state.size)[:, :, None]
        changes = difference(problem, values[:, :, 1:], values[:, :, :1], penalty)
        slopes = xp.mean(changes[..., None] * signs, axis=(1, 2))
        size = backend.norm(slopes) / dim**0.5
        length = _LENGTH * (problem.remaining / problem.budget) * (count / problem.budget) ** 0.5
        rate = backend.ratio(length * width * problem.scale, size)
        rate = rate if problem.domain.proximal.separable else xp.mean(rate, axis=1, keepdims=True)
        x = problem.prox(state.x - rate * backend.ratio(slopes, width), rate)
        return _State(problem.domain.project(x) if problem.domain.ruled.any() else x, size)

    def rivals(self, problem: FullProblem, state: _State) -> list[Array]:
        return []
