"""DFO-LS on the residuals and pycma on the loss, each in several variants.

Both search the unit cube, by ratios where a parameter is declared so. A point's outputs are
averaged over `each` replications. Their seeds are `"fresh"` for every point, `"fixed"` for the
whole run, or `"shared"` by the points of a generation.
"""

import functools
import itertools

import numpy as np


class _Cube:
    """One run's problem, as a peer sees it."""

    def __init__(self, case, run, each, seeds):
        self._case, self._run, self._each, self._seeds = case, run, each, seeds
        self._log, self._blocks = case.space.log, itertools.count()
        ends = np.array([case.space.low, case.space.high, case.space.start[0]])
        self._low, high, start = np.log(ends, out=ends, where=self._log)
        self._width = high - self._low
        self.start, self.most_points = (start - self._low) / self._width, case.budget // each

    def parameters(self, points):
        x = self._low + np.asarray(points) * self._width
        return self._case.allowed(np.exp(x, out=x, where=self._log))

    def residuals(self, points):
        if self._seeds == "fresh":
            blocks = np.array([next(self._blocks) for _ in points])
        else:
            blocks = np.full(len(points), next(self._blocks) if self._seeds == "shared" else 0)
        seeds = self._run * 10**6 + self._each * blocks[:, None] + np.arange(self._each)
        X = np.repeat(self.parameters(points), self._each, axis=0)
        return self._case.sample(self._run, X, seeds.ravel()).reshape(*seeds.shape, -1).mean(axis=1)


def _dfols(each, seeds, has_noise, case, run):
    import dfols

    np.random.seed(run)
    cube = _Cube(case, run, each, seeds)
    found = dfols.solve(
        lambda point: cube.residuals([point])[0],
        cube.start,
        bounds=(np.zeros_like(cube.start), np.ones_like(cube.start)),
        rhobeg=0.1 if has_noise else 0.3,  # the better of the two, on the tuned problems
        maxfun=cube.most_points,
        objfun_has_noise=has_noise,
        do_logging=False,
    )
    return cube.parameters(found.x)


def _pycma(each, seeds, case, run):
    import cma

    cube = _Cube(case, run, each, seeds)
    options = {"bounds": [0, 1], "seed": 1 + run, "verbose": -9, "verb_log": 0}
    search = cma.CMAEvolutionStrategy(cube.start, 0.25, options)
    for _ in range(cube.most_points // search.popsize):
        points = search.ask()
        search.tell(points, list(np.mean(cube.residuals(points) ** 2, axis=1)))
    return cube.parameters(search.result.xfavorite)


def peers_at(budget):
    """DFO-LS gets from 30 to 300 points. Its own time for 2,000 is more than all the others'."""
    few, some, many = (1, 3, 10) if budget < 1000 else (8, 20, 50)
    peers = {}
    for each in (few, some, many):
        peers[f"DFO-LS {each} fresh"] = functools.partial(_dfols, each, "fresh", True)
    for each in (some, many):
        peers[f"DFO-LS {each} fixed"] = functools.partial(_dfols, each, "fixed", True)
        # On fixed seeds a smooth model has no noise, and the usual settings converge sooner.
        peers[f"DFO-LS {each} fixed, as exact"] = functools.partial(_dfols, each, "fixed", False)
    for each in (1, 3) if budget < 1000 else (1, 4, 10):
        for seeds in ("fresh", "shared", "fixed"):
            peers[f"pycma {each} {seeds}"] = functools.partial(_pycma, each, seeds)
    return peers
