"""The solver `kriging`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from simopt._core.arrays import Array, HostArray, to_host
from simopt._core.threads import on_one_thread
from simopt._problem.full import FullProblem
from simopt.solvers._kriging.blocks import chart_starts, samples_of
from simopt.solvers._kriging.composed import solver as composed
from simopt.solvers._kriging.schedule import ROUNDS, next_round
from simopt.solvers._member import replications_a_point

if TYPE_CHECKING:  # it loads SciPy
    from simopt.solvers._kriging.search import Search

MOST_COORDINATES = 16
_RUNNERS_UP = 6
_TAKEN = 80  # of the points that other members tried
_PROBING_SHARE, _MOST_PROBED = (0.025, 0.15), 16  # of what is left, as planned and at most; samples


class _State(NamedTuple):
    x: Array
    searches: list["Search"]
    rounds: int = 0  # that are done
    probings: int = 0


@dataclass(frozen=True, kw_only=True)
class Kriging:
    """A model of each output's mean (Ankenman, Nelson and Staum, 2010), from which the objective
    and the limits follow (Astudillo and Frazier, 2019).

    In each of a few dozen rounds, it holds its answer against the neighbours on the lattice and
    the other values of each choice, with their real parameters tuned again, as Industrial Strength
    COMPASS does (Xu, Nelson and Hong, 2010). It then runs the points that best settle which is
    better. The models are fitted on the host, for each run in turn.

    For a function of means it models the inner outputs, however many, in a cloud around its answer,
    and minimizes the outer function of that model by Newton's method.

    Args:
        survey: Whether to look over the whole range of each parameter, or only near the start.

    >>> import simopt
    >>> f = lambda n, rng: {"wait": rng.exponential(12 / n)}
    >>> goal = {"objective": "n", "constraints": simopt.Constraint("wait", upper=2.7)}
    >>> simopt.minimize(f, bounds={"n": simopt.Int(1, 9)}, solver="kriging", seed=0, **goal).params
    {'n': 5}
    """

    survey: bool = True

    name: ClassVar[str] = "kriging"
    takes_constraints: ClassVar[bool] = True

    def init(self, problem: FullProblem) -> _State | composed.State:
        from simopt.solvers._kriging.search import Search

        if composed.can_model(problem):
            return composed.first_state(problem, self.survey)
        if (refusal := obstacle(problem)) is not None:
            raise ValueError(f"kriging takes {refusal}: use the solver auto")
        searches = [Search(problem, own, self.survey, seed) for own, seed in chart_starts(problem)]
        for tried in problem.evaluator.tried(_TAKEN):
            with on_one_thread():
                for run, search in enumerate(searches):
                    search.take_over(tried, run)
        return _State(problem.x0, searches)

    def step(self, problem: FullProblem, state: _State | composed.State) -> _State | composed.State:
        if isinstance(state, composed.State):
            return composed.next_state(problem, state)
        searches = state.searches
        if state.rounds == ROUNDS:
            return state
        # Settings may only seem idle at the start, so each branch's best is probed again.
        if state.rounds == state.probings * ROUNDS // 2 and _probed(problem, searches):
            return state._replace(probings=state.probings + 1)
        planned = next_round(problem, state.rounds)
        with on_one_thread():
            asked = [search.ask(planned) for search in searches]
        points, blocks = map(np.array, zip(*asked, strict=True))
        rows = _run(problem, points, blocks, planned.replications)
        with on_one_thread():
            for run, search in enumerate(searches):
                search.tell(points[run], blocks[run], rows[run], planned.is_last)
        best = problem.domain.chart.decode(np.array([search.best for search in searches]))
        return state._replace(x=problem.backend.reals(best), rounds=state.rounds + 1)

    def rivals(self, problem: FullProblem, state: _State | composed.State) -> list[Array]:
        with on_one_thread():
            points = np.array([search.runners_up(_RUNNERS_UP) for search in state.searches])
        return list(map(problem.backend.reals, problem.domain.chart.decode(points).swapaxes(0, 1)))


def obstacle(problem: FullProblem) -> str | None:
    """Why it can't take this problem, if so."""
    if (size := problem.domain.chart.size) > MOST_COORDINATES:
        return f"up to {MOST_COORDINATES} parameters and values of choices, not {size:,}"
    if not problem.domain.chart.is_closed.all():  # the logarithm of a bowl leads it ever outwards
        return "only parameters with both bounds, and no scale under half of a range"
    if not problem.domain.proximal.is_plain:
        return "no regularizer"
    can_give_way = not problem.domain.discrete.all() and not problem.domain.ruled.any()
    if not problem.evaluator.leeways.all() and not can_give_way:
        return "an equality constraint only with a real parameter, and no rules"
    return None


def _probed(problem: FullProblem, searches: list["Search"]) -> bool:
    """Find the settings that each value of a choice ignores, if there is budget for that."""
    needed = searches[0].idle.probes_needed * replications_a_point(problem, 60)
    if not 0 < needed <= _PROBING_SHARE[1] * problem.remaining:
        return False
    copies = int(np.clip(_PROBING_SHARE[0] * problem.remaining / needed, 1, _MOST_PROBED))
    with on_one_thread():
        points = np.array([search.probes() for search in searches])
    blocks = np.zeros(points.shape[:2], int)
    rows = _run(problem, points, blocks, copies * needed // points.shape[1])
    for run, search in enumerate(searches):
        search.idle.learn(points[run], rows[run])
    return True


def _run(problem: FullProblem, points: HostArray, blocks: HostArray, count: int) -> HostArray:
    """Run each point on the `count` new samples of its block, and wait for the outputs."""
    asked = problem.backend.reals(problem.domain.chart.decode(points))
    rows = problem.evaluator.replications(asked, samples_of(problem, blocks, count))
    return np.asarray(to_host(rows), float)
