"""PyBADS."""

from typing import Any

import numpy as np

from simopt._core.checks import required
from simopt.solvers._adapter.black_box import BlackBox
from simopt.solvers._peers.peer import (
    FAILURES,
    INTEGERS,
    LIMITS,
    OPEN_SIDES,
    Peer,
    library_options,
    peer,
    rounding_bounds,
)

_TRIALS = 1000
_QUIET = {"display": "off", "show_tips": False}
_IMPLAUSIBLE = 0.05  # of a range, at each end


def pybads(**options: Any) -> Peer:
    """Bayesian adaptive direct search. It finds out for itself whether there is noise.

    Args:
        options: Its own, such as ``uncertainty_handling``.
    """
    library = required("pybads", "the solver pybads")
    if own := library_options(options, "random_seed", "output_fcn"):  # it checks them as it starts
        library.BADS(np.sum, *np.array([[0.0], [-2], [2], [-1], [1]]), options=_QUIET | own)
    return peer(
        "PyBADS", _optimize, (INTEGERS, LIMITS, FAILURES, OPEN_SIDES), options, ["pybads"], _TRIALS
    )


def _optimize(box: BlackBox, **options: Any) -> Any:
    from pybads import BADS

    def show(x: Any, *details: Any) -> None:
        box.recommend(np.ravel(x))

    low, high = rounding_bounds(box)
    margin = _IMPLAUSIBLE * (high - low)
    plausible = np.minimum(low + margin, box.x0), np.maximum(high - margin, box.x0)
    settings = {"max_fun_evals": box.trials, "random_seed": box.seed, "output_fcn": show}
    settings |= _QUIET | options
    search = BADS(lambda x: box(np.ravel(x)), box.x0, low, high, *plausible, options=settings)
    return np.ravel(search.optimize().x)
