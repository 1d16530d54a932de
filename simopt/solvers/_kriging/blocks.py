"""What both of kriging's searches ask of the problem: their starts, and blocks of samples."""

from simopt._core.arrays import Array, HostArray, to_host
from simopt._problem.full import FullProblem


def chart_starts(problem: FullProblem) -> list[tuple[HostArray, int]]:
    """For each run, its initial points in the chart's coordinates, and a seed."""
    given, domain = problem.initial_points, problem.domain
    initial = problem.x0[:, None, :] if given is None else given.points
    initial = domain.chart.encode(to_host(domain.feasible(initial)).astype(float))
    return list(zip(initial, to_host(problem.rng.integers(2**62)).tolist(), strict=True))


def samples_of(problem: FullProblem, blocks: HostArray, count: int) -> Array:
    """New samples, `(runs, slots, count)`, which the slots with the same block share."""
    xp, backend = problem.xp, problem.backend
    firsts = backend.indices(blocks * count)[:, :, None]
    columns = xp.reshape(firsts + backend.arange(0, count), (problem.runs, -1))
    new = problem.new_samples((int(blocks.max()) + 1) * count)
    return xp.reshape(xp.take_along_axis(new, columns, axis=1), (*blocks.shape, count))
