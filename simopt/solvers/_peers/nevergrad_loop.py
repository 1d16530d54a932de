"""Nevergrad."""

import functools
import inspect
import threading
from contextlib import ExitStack
from typing import Any

import numpy as np

from simopt._core.checks import known_options, named, required, switch
from simopt.solvers._adapter.black_box import BlackBox
from simopt.solvers._peers.peer import Peer, library_options, peer

_TRIALS = 10_000
_RECOMMENDATIONS = 80  # on the way; one can take as long as many trials


def nevergrad(name: str = "NGOpt", deterministic: bool = False, **options: Any) -> Peer:
    """An optimizer of its registry, or of one of its families with that family's options.

    Args:
        deterministic: Tells it that there is no noise, which changes what NGOpt picks.
    """
    library = required("nevergrad", "the solver nevergrad")
    families = library.families.__all__
    name = named("Nevergrad optimizer", name, [*library.optimizers.registry, *families])
    offered = () if name not in families else inspect.signature(_family(name)).parameters
    known_options(f"nevergrad:name={name}", library_options(options), offered)
    own = {"name": name, "deterministic": switch("deterministic", deterministic)}
    return peer(f"Nevergrad's {name}", _optimize, (), own | options, ["nevergrad"], _TRIALS)


def _family(name: str) -> Any:
    import nevergrad as ng

    return getattr(ng.families, name)


def _optimize(box: BlackBox, name: str, deterministic: bool, **options: Any) -> None:
    import nevergrad as ng

    _repair_library()
    parametrization = _parametrization(box)
    parametrization.function.deterministic = deterministic
    parametrization.random_state = np.random.RandomState(box.seed)
    is_family = name in ng.families.__all__
    make = _family(name)(**options) if is_family else ng.optimizers.registry[name]
    optimizer, every = make(parametrization, budget=box.trials), box.trials // _RECOMMENDATIONS + 1
    with ExitStack() as at_the_end:
        for number in range(1, box.trials + 1):
            candidate = _asked(optimizer, at_the_end)
            cost, excesses = box.with_limits(np.array(candidate.value, dtype=float))
            optimizer.tell(candidate, cost, np.maximum(excesses, 0) if box.limits else None)
            if number % every == 0 or number == box.trials:
                box.recommend(np.array(optimizer.recommend().value, dtype=float))


def _repair_library() -> None:
    """Work around two faults of version 1.0.12."""
    import nevergrad as ng

    # Its metamodels call float() on an array of one number, which NumPy refuses since 2.4.
    ng.optimization.metamodel.float = lambda value: float(np.asarray(value).item())
    # A problem of one parameter switches its shared presets to another CMA for good.
    for preset, uses_fcmaes in _cma_presets():
        preset.fcmaes = uses_fcmaes


@functools.cache
def _cma_presets() -> list[tuple[Any, bool]]:
    import nevergrad as ng

    named_there = [*vars(ng.optimizers).values(), *ng.optimizers.registry.values()]
    return [
        (each, each.fcmaes) for each in named_there if type(each) is ng.families.ParametrizedCMA
    ]


def _asked(optimizer: Any, at_the_end: ExitStack) -> Any:
    """Some optimizers start threads as they are asked, which would keep Python from exiting."""
    before = set(threading.enumerate())
    try:
        return optimizer.ask()
    finally:
        for thread in set(threading.enumerate()) - before:
            if type(thread).__module__.startswith("nevergrad"):
                at_the_end.callback(thread.stop)  # type: ignore[attr-defined]


def _parametrization(box: BlackBox) -> Any:
    import nevergrad as ng

    # An array takes no infinite bound beside a finite one.
    if not box.integer.any() and not any(np.ptp(1 * np.isinf(end)) for end in (box.low, box.high)):
        return _mutable(ng.p.Array(init=box.x0), box, slice(None))
    parts = []
    for column, start in enumerate(box.x0.tolist()):
        if box.unordered[column]:
            parts.append(ng.p.Choice(range(int(box.low[column]), int(box.high[column]) + 1)))
            parts[-1].value = int(start)
        else:
            parts.append(_mutable(ng.p.Scalar(init=start), box, column))
            if box.integer[column]:
                parts[-1].set_integer_casting()
    return ng.p.Tuple(*parts)


def _mutable(parameter: Any, box: BlackBox, columns: int | slice) -> Any:
    """With its own default for a range, which is six deviations."""
    low, high, deviation = box.low[columns], box.high[columns], box.scale[columns] / 6
    parameter.set_mutation(sigma=deviation)
    ends = [end if np.isfinite(end).all() else None for end in (low, high)]
    if any(end is not None for end in ends):
        parameter.set_bounds(*ends)
    return parameter
