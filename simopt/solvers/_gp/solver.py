"""The solver `gp`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from simopt._core.arrays import Array, HostArray, to_host
from simopt._core.threads import on_one_thread
from simopt._problem.evaluator import Tried
from simopt._problem.full import FullProblem
from simopt.solvers._member import replications_a_point

if TYPE_CHECKING:  # it loads SciPy
    from simopt.solvers._gp.search import Search

MOST_COORDINATES = 100
_LEAST_POINTS, _MOST_DESIGNED = 30, 40
_SINGLES, _MOST_POINTS = 80, 160  # under noise: with the fewest replications each, and in all
_TAKEN = 80  # of the points that other members tried
_LATE_POINTS = 10  # that share what is left, if noise shows only after all of those
_FITS = (85, 110)  # in a search with noise, and in one without
_SHARING = (5, 2)  # points on the same samples: without limits, and with them


class _Block(NamedTuple):
    """Samples, `(runs, n)`, that several points in a row share."""

    number: int
    samples: Array
    used: int


class _State(NamedTuple):
    x: Array
    searches: list["Search"]
    block: _Block
    checked: int  # the points seen when one was last repeated, to see if there is noise


@dataclass(frozen=True, kw_only=True)
class GaussianProcess:
    """A trust region on local Gaussian processes, after BADS (Acerbi and Ma, 2017) and TuRBO
    (Eriksson et al., 2019). They are fitted on the host, for each run in turn.

    Args:
        survey: Whether to start from a design over the ranges and to restart elsewhere, or to
            stay near the start.
    """

    survey: bool = True

    name: ClassVar[str] = "gp"
    takes_constraints: ClassVar[bool] = True

    def init(self, problem: FullProblem) -> _State:
        from simopt.solvers._gp.search import Search

        if (size := problem.domain.chart.size) > MOST_COORDINATES:
            raise ValueError(f"gp takes up to {MOST_COORDINATES} parameters, not {size:,}")
        if not problem.domain.proximal.is_plain:
            raise ValueError("gp takes no regularizer: use the solver auto")
        points = problem.budget // replications_a_point(problem, _LEAST_POINTS)
        designed = max(1, min(max(2 * size, 4, points // 20), points // 4, _MOST_DESIGNED))
        given, domain = problem.initial_points, problem.domain
        initial = problem.x0[:, None, :] if given is None else given.points
        initial = domain.chart.encode(to_host(domain.feasible(initial)).astype(float))
        seeds = to_host(problem.rng.integers(2**62)).tolist()
        searches = [
            Search(problem, own[: max(2, points // 4)], designed, self.survey, seed)
            for own, seed in zip(initial, seeds, strict=True)
        ]
        if given is not None and not problem.limits and (tried := problem.evaluator.tried(_TAKEN)):
            _take_over(problem, searches, tried, initial.shape[1])
        return _State(problem.x0, searches, _Block(0, problem.new_samples(0), 0), 0)

    def step(self, problem: FullProblem, state: _State) -> _State:
        searches, block, chart = state.searches, state.block, problem.domain.chart
        is_exact = all(search.seen.is_exact for search in searches)
        width, replications = _batch_shape(problem, searches[0], is_exact)
        problem.account.require(max(width, 1) * replications)
        # The centre is run again, on new samples, each time that the points seen have tripled.
        told = searches[0].seen.told
        is_check = is_exact and told > 3 * state.checked
        sharing = _SHARING[problem.limits > 0]
        if is_check or block.samples.shape[1] != replications:
            block = block._replace(used=sharing)

        with on_one_thread():
            points = np.array(
                [
                    _asked(problem, s, width, replications, is_check, block.used % sharing)
                    for s in searches
                ]
            )
        blocks = []
        for _ in range(width):
            if block.used == sharing:
                block = _Block(block.number + 1, problem.new_samples(replications), 0)
            blocks.append(block := block._replace(used=block.used + 1))
        samples = problem.xp.stack([each.samples for each in blocks], axis=1)
        asked = problem.backend.reals(chart.decode(points))
        rows = to_host(problem.evaluator.means(asked, samples))

        is_last = problem.remaining < replications
        with on_one_thread():
            for search, own_points, own_rows in zip(
                searches, points, rows.astype(float), strict=True
            ):
                for point, row, each in zip(own_points, own_rows, blocks, strict=True):
                    search.seen.add(point, row, each.number, replications)
                if is_last or not len(search.waiting):
                    search.fit()
            best = [s.answer() if is_last or s.seen.is_exact else s.centre for s in searches]
        x = problem.backend.reals(chart.decode(np.array(best)))
        return _State(x, searches, block, told if is_check else state.checked)

    def rivals(self, problem: FullProblem, state: _State) -> list[Array]:
        centres = np.array([search.centre for search in state.searches])
        return [problem.backend.reals(problem.domain.chart.decode(centres))]


def _take_over(
    problem: FullProblem, searches: list["Search"], tried: list[Tried], initial: int
) -> None:
    """Replace each design by another solver's latest points, but keep the `initial` ones."""
    with on_one_thread():
        for run, search in enumerate(searches):
            for number, (points, blocks, rows) in enumerate(tried):
                for point, block, own in zip(
                    problem.domain.chart.encode(points[run]), blocks[run], rows[run], strict=True
                ):
                    worked = own[np.isfinite(own[:, 0])]
                    row = worked.mean(axis=0) if 2 * len(worked) >= len(own) else np.full(1, np.inf)
                    search.seen.add(point, row, -1 - block - number * _TAKEN, len(own))
            search.waiting = search.waiting[:initial]
            search.fit()


def _batch_shape(problem: FullProblem, search: "Search", is_exact: bool) -> tuple[int, int]:
    """Points and replications of each, such that any budget needs only so many small fits."""
    replications = least = replications_a_point(problem, _LEAST_POINTS)
    told, left, planned = search.seen.told, problem.remaining, problem.budget // least
    if not is_exact:
        planned = min(planned, _MOST_POINTS)
        if told >= _SINGLES:
            points_left = planned - told if told < planned else _LATE_POINTS
            replications = max(least, left // points_left)
    width = (problem.batch_size or 0) // replications or max(1, round(planned / _FITS[is_exact]))
    return min(
        width if told else max(width, len(search.waiting)), left // replications
    ), replications


def _asked(
    problem: FullProblem,
    search: "Search",
    width: int,
    replications: int,
    is_check: bool,
    sharing: int,
) -> HostArray:
    if problem.remaining > 12 * problem.domain.chart.size and not len(search.waiting):
        search.restart_if_over()
    if is_check:
        new = search.ask(width - 1, replications, sharing)
        return np.vstack([search.centre, new])
    return search.ask(width, replications, sharing)
