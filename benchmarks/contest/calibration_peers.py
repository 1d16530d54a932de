"""DFO-LS on the residuals and pycma on the loss, each in several variants."""

import functools

import numpy as np

from simopt.solvers import Adapter


class _OfResiduals(Adapter):
    """Its black box gives a fit's residuals in the place of the excesses over limits."""

    def _rows(self, problem, points, samples):
        means = problem.evaluator.inner_replications(points, samples).mean(axis=2)
        goal = problem._goal
        series = {n: v.reshape(*means.shape[:2], -1) for n, v in goal.layout.split(means).items()}
        residuals = goal._function.__self__.residuals(series)
        return np.concatenate([np.mean(residuals**2, axis=2, keepdims=True), residuals], axis=2)


def _dfols(has_noise, box):
    import dfols

    found = dfols.solve(
        lambda x: box.with_limits(x)[1],
        box.x0,
        bounds=(box.low, box.high),
        scaling_within_bounds=True,
        rhobeg=0.1 if has_noise else 0.3,  # the better of the two, on the tuned problems
        maxfun=box.trials,
        objfun_has_noise=has_noise,
        do_logging=False,
    )
    return found.x


def peers_at(budget):
    """DFO-LS gets from 30 to 300 points. Its own time for 2,000 is more than all the others'."""

    def dfols(has_noise, replications, samples):
        optimize = functools.partial(_dfols, has_noise)
        return _OfResiduals(optimize, replications=replications, samples=samples)

    few, some, many = (1, 3, 10) if budget < 1000 else (8, 20, 50)
    peers = {f"DFO-LS {each} fresh": dfols(True, each, "fresh") for each in (few, some, many)}
    for each in (some, many):
        peers[f"DFO-LS {each} fixed"] = dfols(True, each, "fixed")
        # On fixed samples a smooth model has no noise, and the usual settings converge sooner.
        peers[f"DFO-LS {each} fixed, as exact"] = dfols(False, each, "fixed")
    for each in (1, 3) if budget < 1000 else (1, 4, 10):
        for samples in ("fresh", "shared", "fixed"):
            peers[f"pycma {each} {samples}"] = f"pycma:replications={each}:samples={samples}"
    return peers
