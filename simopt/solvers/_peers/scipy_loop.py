"""SciPy's local methods and its global ones."""

import functools
import inspect
import io
import warnings
from contextlib import redirect_stdout
from typing import Any, NamedTuple

import numpy as np

from simopt._core.checks import known_options, named
from simopt.solvers._adapter.black_box import BlackBox
from simopt.solvers._peers.peer import (
    BOUNDS,
    CHOICES,
    INTEGERS,
    LIMITS,
    OPEN_SIDES,
    RUNS,
    Peer,
    library_options,
    peer,
    rounding_bounds,
)


class _Method(NamedTuple):
    """`counter` is its option that limits the calls. Some can't have two runs going at once."""

    counter: str
    lacks: tuple[str, ...]


_LOCAL = {
    "Nelder-Mead": _Method("maxfev", (INTEGERS, LIMITS)),
    "Powell": _Method("maxfev", (INTEGERS, LIMITS)),
    "COBYLA": _Method("maxiter", (INTEGERS, RUNS)),
    "COBYQA": _Method("maxfev", (INTEGERS, RUNS)),
    "L-BFGS-B": _Method("maxfun", (INTEGERS, LIMITS)),
    "TNC": _Method("maxfun", (INTEGERS, LIMITS)),
    "SLSQP": _Method("maxiter", (INTEGERS, RUNS)),
    "trust-constr": _Method("maxiter", (INTEGERS,)),
    "BFGS": _Method("maxiter", (INTEGERS, LIMITS, BOUNDS)),
    "CG": _Method("maxiter", (INTEGERS, LIMITS, BOUNDS)),
}
_GLOBAL = {
    "differential_evolution": _Method("maxiter", (CHOICES, OPEN_SIDES)),
    "dual_annealing": _Method("maxfun", (INTEGERS, LIMITS, OPEN_SIDES)),
    "direct": _Method("maxfun", (INTEGERS, LIMITS, RUNS, OPEN_SIDES)),
}
_RESERVED = ["func", "args", "x0", "bounds", "constraints", "integrality", "callback", "rng"]
_RESERVED += ["workers", "vectorized"]


def scipy(method: str = "Nelder-Mead", **options: Any) -> Peer:
    """A method of ``scipy.optimize.minimize`` that needs no derivatives, or a global one.

    Args:
        options: The method's own, such as ``adaptive`` or ``popsize``.
    """
    from scipy import optimize

    methods = _LOCAL | _GLOBAL
    method = named("SciPy method", method, methods)
    own = library_options(options, *_RESERVED)
    if method in _GLOBAL:
        offered = inspect.signature(getattr(optimize, method)).parameters
        known_options(f"scipy:method={method}", own, offered)
    else:
        _check_local_options(method, own)
    lacks, options = methods[method].lacks, {"method": method} | options
    return peer(f"SciPy's {method}", _optimize, lacks, options, ["scipy.optimize"])


def _check_local_options(method: str, options: dict[str, Any]) -> None:
    """SciPy lists them nowhere, and only warns of one that it doesn't know."""
    from scipy import optimize

    if options:
        with warnings.catch_warnings(record=True) as caught, redirect_stdout(io.StringIO()):
            warnings.simplefilter("always")
            _minimize(optimize.rosen, np.ones(2), method=method, **options)
        for message in (str(warning.message) for warning in caught):
            if message.startswith("Unknown solver options"):
                raise ValueError(f"scipy:method={method} has no option{message.split(':', 1)[1]}")


def _minimize(cost: Any, x0: Any, method: str, given: Any = None, **options: Any) -> Any:
    from scipy import optimize

    tol = options.pop("tol", None)
    return optimize.minimize(cost, x0, method=method, tol=tol, options=options, **(given or {}))


def _optimize(box: BlackBox, method: str, **options: Any) -> Any:
    from scipy import optimize

    def show(x: Any, *details: Any, **more: Any) -> None:
        box.recommend(x)

    cost: Any = box
    given: dict[str, Any] = {"callback": show}
    if box.limits:
        # It asks for a point's cost and its excesses apart, and one trial should give both.
        trial = functools.cache(lambda *x: box.with_limits(x))
        cost = lambda x: trial(*x)[0]  # noqa: E731
        given["constraints"] = optimize.NonlinearConstraint(lambda x: trial(*x)[1], -np.inf, 0)
    options = {(_LOCAL | _GLOBAL)[method].counter: box.trials} | options
    if method in _LOCAL:
        if np.isfinite([box.low, box.high]).any():
            given["bounds"] = optimize.Bounds(box.low, box.high)
        return _minimize(cost, box.x0, method, given, **options).x
    given["bounds"] = optimize.Bounds(*rounding_bounds(box))
    if method != "direct":
        given |= {"x0": box.x0, "rng": box.seed}
    if method == "differential_evolution":
        # It makes room for the integers itself.
        given |= {
            "integrality": box.integer,
            "bounds": optimize.Bounds(box.finite_low, box.finite_high),
        }
    return getattr(optimize, method)(cost, **(given | options)).x
