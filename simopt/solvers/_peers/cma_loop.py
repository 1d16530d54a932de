"""pycma."""

import warnings
from typing import Any

import numpy as np

from simopt._core.checks import known_options, positive, required, switch, whole_number
from simopt.solvers._adapter.black_box import BlackBox
from simopt.solvers._peers.peer import CHOICES, Peer, library_options, peer


def pycma(sigma0: float = 0.25, restarts: int = 9, best: bool = False, **options: Any) -> Peer:
    """CMA-ES with IPOP restarts, pycma's own handling of integers, and its augmented Lagrangian.

    Args:
        sigma0: The first step size, in scales.
        best: Answer with the best trial, as suits a function without noise, and not with the mean.
        options: Those of ``cma.CMAOptions()``, such as ``popsize``.
    """
    cma = required("cma", "the solver pycma")
    known_options(
        "pycma", library_options(options, "bounds", "integer_variables"), cma.CMAOptions()
    )
    positive("sigma0", sigma0)
    own = {
        "sigma0": sigma0,
        "restarts": whole_number("restarts", restarts, 0, 100),
        "best": switch("best", best),
    }
    return peer("pycma", _optimize, (CHOICES,), own | options, ["cma"])


def _optimize(box: BlackBox, sigma0: float, restarts: int, best: bool, **options: Any) -> None:
    import cma

    class Lagrangian(cma.constraints_handler.AugmentedLagrangian):  # type: ignore[misc]
        # Or it makes a folder for its logs, before it can be told not to.
        logging = property(lambda self: 0, lambda self, value: None)

    dim = len(box.x0)
    # It needs two dimensions, so a single parameter gets an idle twin.
    x0, scale, low, high, integer = (
        np.resize(each, max(2, dim)) for each in (box.x0, box.scale, box.low, box.high, box.integer)
    )
    settings = {"CMA_stds": scale, "bounds": [low, high], "verbose": -9, "signals_filename": ""}
    settings["integer_variables"] = np.flatnonzero(integer).tolist()
    settings |= options
    earlier: list[tuple[tuple[float, float], Any]] = []
    for restart in range(restarts + 1):
        search = cma.CMAEvolutionStrategy(x0, sigma0, settings | {"seed": box.seed + restart})
        lagrangian = Lagrangian(len(x0))
        while not search.countiter or not search.stop():
            points = search.ask()
            costs, excesses = box.with_limits(np.array(points)[:, :dim])
            search.tell(points, _merits(lagrangian, costs, excesses).tolist())
            violations = np.maximum(excesses, 0).sum(axis=1)
            latest = (np.median(violations), np.median(costs)), search.result.xfavorite[:dim]
            if not best:
                box.recommend(min([latest, *earlier], key=lambda end: end[0])[1])
        earlier.append(latest)
        settings["popsize"] = 2 * search.popsize


def _merits(lagrangian: Any, costs: Any, excesses: Any) -> Any:
    worked = np.isfinite(costs)
    if not worked.any():
        return np.zeros_like(costs)
    merits, excesses = costs[worked], excesses[worked]
    if excesses.size:
        with warnings.catch_warnings(action="ignore"):  # of an excess that doesn't vary
            lagrangian.set_coefficients(merits, excesses)
        penalties = [sum(lagrangian(each)) for each in excesses]
        lagrangian.update(merits.mean(), excesses.mean(axis=0))
        merits = merits + penalties
    # It goes by rank, and would put the median in the place of a value that isn't finite.
    ranked = np.full_like(costs, merits.max() + abs(merits.max()) + 1)
    ranked[worked] = merits
    return ranked
